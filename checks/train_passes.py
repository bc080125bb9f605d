"""Three passes of a train beside the Brussels track axis that they ran on. As a script, it prints the table."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
PASSES = ("28573", "28586", "29584")
GRID = "EPSG:31370"
SHORTEST_ARC, WIDEST_RADIUS = 100.0, 1000.0  # m
BESIDE = 10.0  # m from an arc within which an axis may be its track


class Arc(NamedTuple):
    source: str
    length: float
    radius: float
    radius_sd: float
    axis_radius: float


def train_layer(name):
    from qgis.core import QgsVectorLayer

    address = (DATA / "tracks" / f"train_gnss_{name}.csv").resolve().as_uri()
    return QgsVectorLayer(f"{address}?xField=longitude&yField=latitude&crs=EPSG:4326", name, "delimitedtext")


def circle_radius(points):
    """By linear least squares, so that the reference owes nothing to the fitter."""
    points = points - points.mean()
    terms = np.column_stack([2 * points.real, 2 * points.imag, np.ones(len(points))])
    east, north, rest = np.linalg.lstsq(terms, np.abs(points) ** 2, rcond=None)[0]
    return float(np.sqrt(rest + east**2 + north**2))


def compared_arcs():
    """Each long arc fitted to a pass or to their average, with the circle through the nearest axis's vertices."""
    from running import run, vertices

    from alignfit.core.geometry.alignment import Alignment
    from alignfit.core.geometry.nearest import locate
    from alignfit.processing_provider.reading.alignment_layers import read_alignments

    network = f"{DATA / 'networks' / 'brussels_airport_network.geojson'}|geometrytype=LineString"
    axes = [vertices(row["geometry"]) for row in run("buildroutes", INPUT=network).rows()]
    sources = {name: train_layer(name) for name in PASSES}
    merged = run("native:mergevectorlayers", LAYERS=list(sources.values()))["OUTPUT"]
    sources["Average"] = run("averagepasses", INPUT=merged, ID_FIELD="layer")["OUTPUT"]
    for source, layer in sources.items():
        elements = run("fitalignment", INPUT=layer, WORK_CRS=GRID)["OUTPUT"]
        stored = max(read_alignments(elements, print), key=lambda each: each.alignment.length)
        for element, row in zip(stored.alignment.elements, stored.rows):
            if row["type"] != "curve" or element.length < SHORTEST_ARC or row["radius"] > WIDEST_RADIUS:
                continue
            tracks = []
            for axis in map(stored.frame.to_plane, axes):
                found = locate(Alignment((element,)), axis)
                beside = (np.abs(found.offset) < BESIDE) & (found.beyond == 0)
                if beside.sum() > 3 and np.ptp(found.station[beside]) > 0.9 * element.length:
                    tracks.append((np.abs(found.offset[beside]).mean(), circle_radius(axis[beside])))
            yield Arc(source, element.length, row["radius"], row["radius_sd"], min(tracks)[1])


def main():
    sys.path.insert(0, str(ROOT / "tests" / "support"))
    from standalone import started_qgis

    with started_qgis():
        from processing.core.Processing import Processing

        Processing.initialize()
        print("| Pass | Arc length (m) | Radius (m) | Axis radius (m) | Difference |\n|---|--:|--:|--:|--:|")
        for arc in compared_arcs():
            radii = f"{arc.radius:.1f} ± {arc.radius_sd:.1f} | {arc.axis_radius:.1f}"
            print(f"| {arc.source} | {arc.length:.0f} | {radii} | {100 * (arc.radius / arc.axis_radius - 1):+.1f} % |")


if __name__ == "__main__":
    main()
