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


def rmc(time, date, status="A", position="3730.00000,N,12206.00000,W", mode="A"):
    return sentence(f"GPRMC,{time},{status},{position},20.0,90.0,{date},,,{mode}")


def zda(time, day, year=2031):
    return sentence(f"GPZDA,{time},{day:02},05,{year},00,00")


def talker(name, line):
    return sentence(name + line[3:-3])


def test_rmc_alone_gives_points(run, tmp_path):
    lines = [rmc("115959", "", "V", ",,,", "N"), rmc("120000", "070531", mode="D"), rmc("120001", "070531", mode="E")]
    (tmp_path / "log.nmea").write_text("\n".join(lines))
    results = run("importnmea", INPUT=tmp_path / "log.nmea")
    assert [(row["time"], row["quality"], row["hdop"], row["geometry"].asWkt(6)) for row in results.rows()] == [
        ("2031-05-07T12:00:00.000Z", "dgps", None, "Point (-122.1 37.5)"),
        ("2031-05-07T12:00:01.000Z", "estimated", None, "Point (-122.1 37.5)"),
    ]
    assert results.log.warnings == ["Left out 0 damaged RMC sentences and 1 with no fix."]


DATES = {
    "cold start": ([rmc("235946", "050180", "V"), gga("081400"), rmc("081400", "070531")], ["07T08:14:00"]),
    "a void RMC with a likely date": (
        [rmc("081359", "010120", "V"), zda("081359", 1, 2020), gga("081400"), zda("081409", 7)],
        ["07T08:14:00"],
    ),
    "a cold ZDA": ([zda("081359", 6, 1980), gga("081400"), zda("081409", 7)], ["07T08:14:00"]),
    "a later day, an earlier hour": (
        [gga("100000"), rmc("100000", "070531"), gga("090000"), rmc("090000", "090531")],
        ["07T10:00:00", "09T09:00:00"],
    ),
    "dates before their fixes": (
        [zda("060000", 7), gga("060000"), zda("230000", 8), gga("230000")],
        ["07T06:00:00", "08T23:00:00"],
    ),
    "one date for a whole day": (
        [zda("010000", 7), *(gga(f"{hour:02}0000") for hour in (1, 9, 22, 2))],
        ["07T01:00:00", "07T09:00:00", "07T22:00:00", "08T02:00:00"],
    ),
    "a date that lags at midnight": (
        [gga("235959"), gga("000000"), rmc("235959", "070531"), gga("000001")],
        ["07T23:59:59", "08T00:00:00", "08T00:00:01"],
    ),
    "a day with GGA and a day without": (
        [gga("100000"), rmc("100000", "070531"), rmc("100001", "070531"), rmc("100000", "080531")],
        ["07T10:00:00", "08T10:00:00"],
    ),
}


@pytest.mark.parametrize("case", DATES)
def test_each_fix_has_the_nearest_valid_date(case):
    lines, times = DATES[case]
    log = read_nmea(lines)
    assert [log.time_of(fix) for fix in log.fixes] == [f"2031-05-{time}.000Z" for time in times]


def test_a_fix_under_several_talker_ids_counts_once():
    names = {"GP": "1", "GN": "2", "GL": "3"}
    log = read_nmea(talker(name, gga(time, height=z)) for time in ("120000", "120001") for name, z in names.items())
    assert ([fix.height for fix in log.fixes], log.repeated) == ([2, 2], 4)
    assert len(read_nmea([rmc("120000", "070531"), talker("GN", rmc("120000", "070531"))]).fixes) == 1


def test_fixes_within_one_whole_second_are_all_kept():
    assert len(read_nmea([gga("120000"), gga("120000", "3730.00100,N,12206.00000,W")]).fixes) == 2


def test_an_empty_quality_is_unknown():
    log = read_nmea([gga(quality=""), gga(position=",,,", quality="")])
    assert ([(fix.latitude, fix.quality) for fix in log.fixes], log.damaged, log.unfixed) == ([(37.5, None)], 0, 1)
