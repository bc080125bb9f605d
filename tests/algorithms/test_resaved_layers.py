"""Outputs that come back as inputs, from formats that change them."""

import pytest
from running import line_layer, table_layer


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_profile_saved_again_as_csv(run, tmp_path, encoding):
    path = tmp_path / "profile.csv"
    run("designprofile", INPUT=table_layer(station=[0, 200, 400], z=[100, 106, 102], length=[0, 80, 0]), OUTPUT=path)
    saved = tmp_path / "saved.csv"
    saved.write_text(path.read_text("utf-8"), encoding)
    stakes = run("stakeout", PROFILE=saved, INTERVAL=100).rows()
    assert {row["station"]: row["z"] for row in stakes}[200] == pytest.approx(105.5)


def test_a_geopackages_undefined_crs_is_reported_as_none(run, tmp_path):
    path = tmp_path / "site.gpkg"
    run("buildroutes", INPUT=line_layer([[5000 + 5000j, 5200 + 5000j]], None), OUTPUT=path)
    assert any("has no CRS" in warning for warning in run("fitalignment", INPUT=path).log.warnings)
