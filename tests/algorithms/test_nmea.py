import operator
from functools import reduce

import pytest
from qgis.core import QgsProcessingException

from alignfit.core.observations.text.nmea import read_nmea


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode()):02X}"


def gga(time="120000.00", position="3730.00000,N,12206.00000,W", quality=4, height="12.5"):
    return sentence(f"GNGGA,{time},{position},{quality},12,0.8,{height},M,-30.0,M,,")


LOG = [
    gga("235959.50"),
    gga("000000.50", "0130.00000,S,00315.00000,E", 6, ""),
    sentence("GNRMC,000000.50,A,0130.00000,S,00315.00000,E,0.0,0.0,010324,,,A"),
    gga(position=",,,", quality=0),
    gga().replace("3730", "3731"),
    gga()[:30],
    gga(position="9930.00000,N,12206.00000,W"),
    sentence("GPGSV,1,1,00"),
]


@pytest.mark.parametrize(("encoding", "newline"), [("ascii", "\r\n"), ("utf-8-sig", "\n"), ("utf-16", "\r")])
def test_a_log_becomes_points(run, tmp_path, encoding, newline):
    path = tmp_path / "drive.nmea"
    path.write_bytes(newline.join(LOG).encode(encoding))
    results = run("importnmea", INPUT=path)
    first, second = results.rows()
    assert first["geometry"].asWkt(6).endswith("Z (-122.1 37.5 12.5)")
    assert second["geometry"].asPoint().asWkt() == "POINT(3.25 -1.5)"
    assert (first["time"], second["time"]) == ("2024-02-29T23:59:59.500Z", "2024-03-01T00:00:00.500Z")
    assert (first["quality"], second["quality"], second["seq"], second["satellites"]) == (
        "rtk fixed",
        "estimated",
        2,
        12,
    )
    assert results["OUTPUT"].crs().authid() == "EPSG:4326"
    assert results.log.warnings == ["Left out 3 damaged GGA sentences and 1 with no fix."]


def test_sentences_are_found_among_a_loggers_own_text():
    log = read_nmea([f"NMEA,{gga()},1581041657000", f"\xb5b\x01{gga('120001')}{gga('120002').partition('*')[0]}"])
    assert [log.time_of(fix) for fix in log.fixes] == ["12:00:00.000Z", "12:00:01.000Z", "12:00:02.000Z"]


@pytest.mark.parametrize(("text", "cause"), [("x,y\n1,2", "no GGA sentences"), (LOG[3], "1 GGA sentences have no fix")])
def test_a_log_without_positions_says_why(run, tmp_path, text, cause):
    (tmp_path / "log.txt").write_text(text)
    with pytest.raises(QgsProcessingException, match=cause):
        run("importnmea", INPUT=tmp_path / "log.txt")
