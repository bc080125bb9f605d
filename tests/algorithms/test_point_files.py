"""Point CSV files as people save them, loaded as if they were clean."""

import numpy as np
import pytest
from running import TEMPORARY

ANGLES = np.arange(30) / 30
CSV = "name,x,y,z\n" + "".join(
    f"Rüti,{400000 + 300 * np.sin(a):.3f},{4700000 + 300 * np.cos(a):.3f},{1200 + 9 * a:.3f}\n" for a in ANGLES
)
FILES = {
    "clean": CSV.encode(),
    "UTF-16": CSV.encode("utf-16"),
    "semicolons, decimal commas and a code page": CSV.replace(",", ";").replace(".", ",").encode("cp1252"),
    "quoted decimal commas": (
        '"' + CSV.strip().replace(",", '","').replace("\n", '"\n"').replace(".", ",") + '"'
    ).encode(),
    "title and capitals": ("Survey, day 2\n\n" + CSV.replace("name,x,y,z", "NAME,X,Y,Z")).encode(),
}


@pytest.fixture
def fit(run, tmp_path):
    def fit(data):
        (tmp_path / "points.csv").write_bytes(data)
        source = f"delimitedtext://{(tmp_path / 'points.csv').as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:32631"
        return run("fitalignment", INPUT=source, ID_FIELD="name", HEIGHT_FIELD="z", PROFILE=TEMPORARY)

    return fit


@pytest.mark.parametrize("kind", FILES)
def test_the_clean_result(fit, kind):
    results = fit(FILES[kind])
    (curve,), (grade,) = results.rows(), results.rows("PROFILE")
    assert (curve["route"], results["OUTPUT"].crs().authid()) == ("Rüti", "EPSG:32631")
    assert (curve["radius"], curve["length"], grade["grade_in"]) == pytest.approx((300, 290, 3), abs=0.01)


def test_a_row_that_qgis_would_drop_is_named(fit):
    results = fit(CSV.replace("400000.000", "#REF!").encode())
    assert "Line 2 of points.csv has no position: a coordinate '#REF!' is not a number." in results.log.warnings
