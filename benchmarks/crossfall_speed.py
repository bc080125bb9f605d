"""The speed and memory of fitcrossfall in QGIS, on a 0.5 m GeoTIFF, for networks of growing size.

Run `python benchmarks/crossfall_speed.py [copies ...]`. Each copy of a 2 km road has its own part of a mosaic, and each
size runs in a process of its own. GDAL's block cache, which is 5 % of the memory by default, is held to 32 MB.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CRS, APART = "EPSG:32632", 1500


def link():
    sys.path[:0] = [str(ROOT / "tests" / "support"), str(ROOT / "tools")]
    import checkout

    checkout.link()


def road():
    from banked import Road

    return Road(1, cars=0.1, off=0.5, undulation=0.002)


def measure(folder, copies, crs):
    from osgeo import gdal
    from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

    application = QgsApplication([], False)
    application.initQgis()
    from stored import element_layer, saved

    from alignfit.processing_provider.algorithms.fit_crossfall import FitCrossFall

    plan, tile, plans, tiles = road().plan, gdal.Open(str(folder / "dem.tif")), {}, []
    for n in range(copies):
        moved = tuple(replace(element, start=element.start + 1j * APART * n) for element in plan.elements)
        plans[str(n)] = replace(plan, elements=moved)
        tiles.append(str(folder / f"{n}.vrt"))
        place = list(tile.GetGeoTransform())
        place[3] += APART * n
        gdal.Translate(tiles[-1], tile, format="VRT").SetGeoTransform(place)
    gdal.BuildVRT(str(folder / "all.vrt"), tiles).FlushCache()
    layer = saved(element_layer(plans, crs, CRS), folder / f"{copies}-{crs[5:]}.gpkg")
    del plans
    given = {"ALIGNMENT": layer, "DEM": str(folder / "all.vrt"), "OUTPUT": str(folder / "out.gpkg")}
    algorithm, context, start = FitCrossFall().create(), QgsProcessingContext(), time.process_time()
    assert algorithm.run(given, context, QgsProcessingFeedback(), {}, False)[1]
    seconds, length = time.process_time() - start, copies * plan.length / 1000
    peak = next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    print(f"| {length:.0f} | {crs} | {length / seconds:.1f} | {peak / 1024:.0f} |", flush=True)
    os._exit(0)  # GDAL and QGIS do not agree on the order in which to shut down


def main(sizes):
    with tempfile.TemporaryDirectory() as folder:
        road().write_dem(Path(folder, "dem.tif"))
        print("| Network (km) | Alignment's CRS | km/s | Peak memory (MB) |\n|--:|---|--:|--:|", flush=True)
        settings = {**os.environ, "GDAL_CACHEMAX": "32", "QT_QPA_PLATFORM": "offscreen"}
        for copies, crs in [*((size, CRS) for size in sizes), (sizes[0], "EPSG:4326")]:
            subprocess.run([sys.executable, __file__, "--one", folder, copies, crs], check=True, env=settings)


if __name__ == "__main__":
    link()
    if sys.argv[1:2] == ["--one"]:
        measure(Path(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
    main(sys.argv[1:] or ["20", "80", "320"])
