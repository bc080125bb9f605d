"""Times the inspector on one long generated route with all seven layers, in processor seconds.

Run `python benchmarks/inspector_speed.py [kilometres]`.
"""

import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def measure(kilometres):
    import numpy as np
    from desktop import Desktop, move
    from roads import random_profile, random_road, surveyed
    from running import line_layer

    def timed(title, work, *arguments):
        start = time.process_time()
        work(*arguments)
        desktop.plots.repaint()
        print(f"{title:<48}{time.process_time() - start:7.3f} s")

    road = random_road(kilometres * 1000)
    points = surveyed(road).points
    heights = random_profile(road.length).height(np.linspace(0, road.length, len(points)))
    desktop = Desktop()
    desktop.fit(line_layer([points], "EPSG:32632", [heights + np.random.default_rng(0).normal(0, 0.01, len(points))]))
    print(f"{road.length / 1000:.0f} km, {len(points)} points, {len(desktop.elements)} elements")
    timed("Open the route", desktop.panel.refresh)
    timed("Redraw the whole route", desktop.plots.show_all)
    timed("Redraw 2 km", desktop.plots.set_view, 0, 2000)
    timed("Move the cursor", move, desktop.plots, desktop.spot(1000))
    for place, station in (("start", 1000), ("end", road.length - 1000)):
        index = desktop.index_of("curve", station)
        timed("Select a curve", desktop.click_row, index)
        radius = f"{desktop.elements[index]['radius'] * 1.01:.0f}"
        timed(f"Fix a radius near the {place}, write and redraw", desktop.type_in, desktop.panel.bar.radius, radius)
        timed("Undo it", desktop.press, "Undo")
    desktop.press("Clear the selection")
    timed("Round every radius", desktop.press, "Round radii")
    print(desktop.status)
    desktop.close()


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT / "tests" / "support"))
    from standalone import started_qgis

    with started_qgis():
        measure(float(sys.argv[1]) if sys.argv[1:] else 100.0)
