"""Finds the heights that a stored route's profile was fitted to, so that it can be fitted to them again."""

from __future__ import annotations

import math
import os
from dataclasses import replace

import numpy as np
from qgis.core import QgsProject, QgsRasterLayer

from ..core.fitting.profile import Ground
from ..core.network.corrected import CORRECTED
from ..core.network.reprofiled import with_notes_replaced, with_profile_refitted
from ..core.network.roads import Route
from ..core.tables.schema import Units
from ..processing_provider.fit_layers import DEM_PROPERTY, HEIGHT_ACCURACY_PROPERTY, ORIGIN_PROPERTY
from ..processing_provider.reading.dem import Dem
from .stored_route import StoredRoute

_MOVED = "The profile moved with the plan, and was not refitted: {}."


def with_profile(stored: StoredRoute, route: Route) -> tuple[Route, str]:
    """`route` is the corrected one. Also gives a sentence on what became of the profile, if there is one."""
    if route.vertical is None:
        return route, ""
    if not (stored.layer.customProperty(DEM_PROPERTY) or _fitted_to_points(stored)):
        return route, _MOVED.format("the layers do not show where its heights came from")
    if (refitted := _refitted(stored, route)) is None:
        return route, _MOVED.format("its DEM cannot be found")
    if refitted.vertical is None or refitted.vertical is route.vertical:
        return refitted, _MOVED.format("too few heights are left")
    # The layers hold a route's notes as one text. Fitting the former profile again shows which were its own.
    notes = refitted.vertical.notes
    if set(refitted.notes) - {CORRECTED, *notes} and (former := _refitted(stored, stored.route)) and former.vertical:
        refitted = with_notes_replaced(refitted, former.vertical.notes, notes)
    return refitted, "The profile was refitted."


def _refitted(stored: StoredRoute, route: Route) -> Route | None:
    dem, accuracy = map(stored.layer.customProperty, (DEM_PROPERTY, HEIGHT_ACCURACY_PROPERTY))
    ground = _ground(stored, route, *str(dem).split(" ", 1)) if dem else None
    if dem and ground is None:
        return None
    return with_profile_refitted(route, ground, float(accuracy) if accuracy else None, stored.units.metres)


def _fitted_to_points(stored: StoredRoute) -> bool:
    """A layer that was stored without its properties shows it by the points' residuals, which then give its RMS."""
    if stored.layer.customProperty(ORIGIN_PROPERTY) is not None:
        return True
    if (fit := stored.route.vertical) is None:
        return False
    used = fit.residuals[(fit.flags == "") & np.isfinite(fit.residuals)]
    return len(used) > 0 and math.isclose(math.sqrt(used @ used / len(used)), fit.rms, rel_tol=1e-6)


def _ground(stored: StoredRoute, route: Route, band: str, source: str) -> Ground | None:
    project = QgsProject.instance()
    rasters = [layer for layer in project.mapLayers().values() if isinstance(layer, QgsRasterLayer)]
    raster = next((layer for layer in rasters if layer.source() == source), None)
    if raster is None and os.path.isfile(source):
        raster = QgsRasterLayer(source, "DEM")
    if raster is None or not raster.isValid() or route.plan is None or route.vertical is None:
        return None
    dem = Dem(raster, int(band), project.transformContext())
    ground = dem.along(route.plan.alignment, route.frame.from_plane, stored.layer.crs())
    read, known = np.interp(route.points.stations, ground.stations, ground.heights), route.vertical.heights
    if not (both := np.isfinite(read + known[route.points.places])).any():
        return None
    # The DEM's unit is the one that gives the heights that the points have from it.
    misses = {u.metres: np.median(np.abs(read * u.metres - known[route.points.places])[both]) for u in Units}
    return replace(ground, heights=ground.heights * min(misses, key=lambda unit: misses[unit]))
