"""`python tests/support/archive_fit.py FOLDER [PLUGINS]` adds fit.zip to a folder of tests/releases.

It holds a survey and a track as `fitalignment` writes them through qgis_process: in GeoPackages, and in Shapefiles.
PLUGINS is the folder that holds the release's `alignfit`; by default this checkout writes them.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

OUTPUTS = ("OUTPUT", "CURVES", "KEYPOINTS", "OFFSETS", "ROUTES", "PROFILE", "PVIS")
RADII = (300, 200, 450)


def write_points(path):
    from roads import ORIGIN, chained_profile

    from alignfit.core.geometry.alignment import Alignment

    a, b, c = (1 / radius for radius in RADII)
    spiralled = [(50, 0, -b), (140, -b, -b), (50, -b, 0)]
    road = Alignment.chained(
        ORIGIN, 0.3, [(200, 0, 0), (240, a, a), (200, 0, 0), *spiralled, (200, 0, 0), (300, c, c), (200, 0, 0)]
    )
    profile = chained_profile([(600, 0.04, 0.04), (200, 0.04, -0.03), (780, -0.03, -0.03)])
    stations, random = np.arange(0, road.length + 1, 10), np.random.default_rng(1)
    features = []
    for name, aside, noise, drift in (("survey", 0, 0.02, 0), ("track", 3000j, 0.3, 1.0)):
        across = random.normal(0, noise, len(stations)) + drift * np.sin(stations / 150)
        points = road.point(stations) + aside + 1j * np.exp(1j * road.heading(stations)) * across
        heights = profile.height(stations) + random.normal(0, noise / 2, len(stations))
        features += [
            {"type": "Feature", "properties": {"road": name}, "geometry": {"type": "Point", "coordinates": place}}
            for place in np.column_stack([points.real, points.imag, heights]).round(4).tolist()
        ]
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))
    from checkout import QgisProcess, link

    link()
    archive = Path(sys.argv[1], "fit.zip").resolve()
    if archive.exists():
        sys.exit(f"{archive} is there already, and an archive is never rewritten.")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as folder:
        tools = QgisProcess(Path(scratch), Path(sys.argv[2]).resolve() if sys.argv[2:] else None)
        write_points(Path(scratch, "points.geojson"))
        for suffix in ("gpkg", "shp"):
            files = {name: Path(folder, f"{name.lower()}.{suffix}") for name in OUTPUTS}
            tools.run("fitalignment", INPUT="points.geojson", ID_FIELD="road", **files)
        shutil.make_archive(str(archive.with_suffix("")), "zip", folder)
