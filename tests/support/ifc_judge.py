"""IfcOpenShell as an independent judge of IFC files."""

import ifcopenshell
import ifcopenshell.geom
import ifcopenshell.util.geolocation
import ifcopenshell.util.unit
import ifcopenshell.validate
import numpy as np
from exchanged import stations_along
from ifcopenshell import ifcopenshell_wrapper as wrapper


def faults(path, rules=True):
    """Of syntax and schema, and of the schema's WHERE rules, which take some seconds."""
    log = ifcopenshell.validate.json_logger()
    ifcopenshell.validate.validate(str(path), log, express_rules=rules)
    return log.statements


def curves(alignment):
    return {shape.RepresentationType: shape.Items[0] for shape in alignment.Representation.Representations}


def axes(curve, distances):
    """A matrix at each distance in metres, whose columns are ahead, left, up and the place."""
    settings = ifcopenshell.geom.settings()
    evaluator = wrapper.function_item_evaluator(settings, wrapper.map_shape(settings, curve))
    return np.array([np.array(evaluator.evaluate(float(distance)))[:3] for distance in distances])


def evaluated(curve, distances):
    """x, y and z in metres, at distances in metres."""
    return axes(curve, distances)[:, :, 3]


def on_map(model, points):
    """Model coordinates in metres, as east + i north on the grid in metres."""
    if not model.by_type("IfcMapConversion"):
        return points[:, 0] + 1j * points[:, 1]
    unit = ifcopenshell.util.unit.calculate_unit_scale(model)
    map_unit = model.by_type("IfcProjectedCRS")[0].MapUnit
    metres = map_unit.ConversionFactor.ValueComponent.wrappedValue if map_unit.is_a("IfcConversionBasedUnit") else 1
    helmert = ifcopenshell.util.geolocation.get_helmert_transformation_parameters(model)
    mapped = [ifcopenshell.util.geolocation.xyz2enh(*point / unit, *helmert) for point in points]
    return np.array([complex(east, north) for east, north, _ in mapped]) * metres


def miss(model, alignment, route, count=200):
    """The greatest distance from IfcOpenShell's evaluation to the route, in plan and then in three dimensions."""
    plan, shapes = route.plan, curves(alignment)
    stations = stations_along(plan, count)
    points = evaluated(shapes["Curve2D"], stations - plan.start_station)
    worst = np.abs(on_map(model, points) - plan.point(stations)).max()
    if route.profile:
        stations = stations_along(route.profile, count)
        stations = stations[(stations >= plan.start_station) & (stations <= plan.end_station)]
        points = evaluated(shapes["Curve3D"], stations - plan.start_station)
        level = np.abs(on_map(model, points) - plan.point(stations))
        worst = max(worst, np.hypot(level, points[:, 2] - route.profile.height(stations)).max())
    return worst
