"""Benchmarks of the fit without QGIS: projection, cleaning and fitting, as processor time on one core."""

import time

import numpy as np
import roads

from alignfit.core.errors import AlignfitError
from alignfit.core.fitting.profile import Heights, fit_heights
from alignfit.core.geometry.element import Kind
from alignfit.core.geometry.nearest import locate
from alignfit.core.network.fit import fit_network
from alignfit.core.network.roads import Origin, Part, Road, Settings, Status
from alignfit.core.observations.crs.projection import Projector

from . import heading_search
from .cases import CRS, Case, Measurement, described, network, paper_case, route


def throughput(size, seed):
    """km/s on 200 km of each kind of data"""
    length = 200_000 * size
    kinds = (
        ("Survey", roads.surveyed, 4000, roads.HILLS, 10),
        ("Digitised", roads.digitised, 4000, roads.HILLS, 10),
        ("Street map", roads.mapped, 500, roads.MOUNTAINS, 10),
        ("GPS", roads.driven, 4000, roads.HILLS, 20),
    )
    for title, observe, way, terrain, target in kinds:
        yield _measured(title, list(network(observe, length, seed, way, terrain)), f"{target} km/s")
    count = max(round(length / 4000), 1)
    levels = [roads.levelled(roads.random_profile(4000, 1000 * seed + n), 1000 * seed + n) for n in range(count)]
    seconds, fits = _timed(fit_heights, [Heights(each.stations, each.heights) for each in levels])
    sound = sum(not isinstance(fit, AlignfitError) and fit.status == "ok" for fit in fits)
    given = described(count, 4000 * count, sum(len(each.stations) for each in levels))
    yield Measurement("Levelled", given, seconds, f"{4 * count / seconds:.1f} km/s{_unsound(count - sound)}", "30 km/s")


def paper(size, seed):
    """the heading paper's case: 18 km, 2,530 points, 85 curves"""
    yield _measured("The heading paper's case", [paper_case(size, seed)], "about 2 s")


def scaling(size, seed):
    """50 km of survey and ten times as much, as one route and as many"""
    shapes = {
        "One route": lambda length: [route(roads.surveyed, length, seed)],
        "Many routes": lambda length: list(network(roads.surveyed, length, seed)),
    }
    for title, cases_of in shapes.items():
        short, long = cases_of(50_000 * size), cases_of(500_000 * size)
        first, second = _measured(title, short), _measured(f"{title}, ten times the length", long, "12 times at most")
        # Generated roads end after a whole bend, so the lengths are not exactly in proportion.
        ratio = 10 * (second.seconds / _length(long)) / (first.seconds / _length(short))
        yield first
        yield second._replace(result=f"{ratio:.1f} times the time; {second.result}")


def baseline(size, seed):
    """time and radius error beside the heading paper's own search, which is told the true tangents"""
    digitised = paper_case(size, seed)
    for kind, case in (
        ("Digitised", digitised),
        ("Survey", Case(digitised.truth, roads.surveyed(digitised.truth, seed))),
    ):
        our_seconds, (routes,) = _fitted([case])
        ours = _errors(case.truth, _our_curvatures(case.truth, routes))
        given = f"{_given([case])}, {len(ours)} curves"
        yield Measurement(f"{kind}: Alignfit", given, our_seconds, _error_text(ours))
        cuts = _cuts(case)
        for title, exhaustive in (("the paper's search", True), ("the same, coarse to fine", False)):
            seconds, found = _timed(_search, case.trace.points, cuts, exhaustive)
            theirs = _errors(case.truth, [stitching.curvature for stitching in found])
            ratios = (
                f"{seconds / our_seconds:.3g} times our time, {np.median(theirs) / np.median(ours):.2f} times our error"
            )
            yield Measurement(f"{kind}: {title}", given, seconds, f"{ratios}; {_error_text(theirs)}")


BENCHMARKS = {benchmark.__name__: benchmark for benchmark in (throughput, paper, scaling, baseline)}


def _timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def _fitted(cases):
    """Seconds, and each case's routes. The first use of a CRS and of scipy is paid for beforehand."""

    def fit(traces):
        given = [
            Road(str(n), (Part(trace.points),), Origin.POINTS if trace.measured else Origin.LINE)
            for n, trace in enumerate(traces)
        ]
        return list(fit_network(given, Settings(Projector(CRS))))

    fit([route(roads.surveyed, 300, 0).trace])
    return _timed(fit, [case.trace for case in cases])


def _measured(title, cases, target=""):
    """Speed means little without the error beside it."""
    seconds, fitted = _fitted(cases)
    errors = np.concatenate([_errors(c.truth, _our_curvatures(c.truth, routes)) for c, routes in zip(cases, fitted)])
    unsound = _unsound(sum(each.status is not Status.OK for routes in fitted for each in routes))
    result = f"{_length(cases) / 1000 / seconds:.1f} km/s; {_error_text(errors)}{unsound}"
    return Measurement(title, _given(cases), seconds, result, target)


def _length(cases):
    return sum(case.truth.length for case in cases)


def _given(cases):
    return described(len(cases), _length(cases), sum(len(case.trace.points) for case in cases))


def _unsound(count):
    return f"; {count} not `ok`" if count else ""


def _middles(truth, kind):
    """Positions of the middles of the true elements of a kind."""
    return np.array([element.point(element.length / 2) for element in truth.elements if element.kind is kind])


def _our_curvatures(truth, routes):
    """The fitted curvature nearest to the middle of each true arc; zero if there is no fit."""
    middles = _middles(truth, Kind.CURVE)
    curvatures, nearest = np.zeros(len(middles)), np.full(len(middles), np.inf)
    for each in routes:
        if each.plan and len(middles):
            found = locate(each.plan.alignment, each.frame.to_plane(middles))
            nearer = np.abs(found.offset) < nearest
            curvatures[nearer] = each.plan.alignment.curvature(found.station[nearer])
            nearest[nearer] = np.abs(found.offset[nearer])
    return curvatures


def _errors(truth, curvatures):
    """Relative error of each true arc's curvature. While small it is the radius's too, and a missed arc scores 1."""
    return np.abs(np.divide(curvatures, [element.k0 for element in truth.elements if element.kind is Kind.CURVE]) - 1)


def _error_text(errors):
    median, worst = 100 * np.percentile(errors, [50, 90])
    return f"radius error {median:.2g} % (median), {worst:.3g} % (90th percentile)"


def _cuts(case):
    """What the paper's user picks: the resampled position nearest to the middle of each true tangent."""
    positions, cuts = heading_search.resampled(case.trace.points), [0]
    for middle in _middles(case.truth, Kind.TANGENT)[1:-1]:
        ahead = positions[cuts[-1] : cuts[-1] + 600]  # the next bend only, in case the road comes back past itself
        cuts.append(cuts[-1] + int(np.abs(ahead - middle).argmin()))
    return np.array([*cuts, len(positions) - 1])


def _search(points, cuts, exhaustive):
    return heading_search.fit_curves(heading_search.resampled(points), cuts, exhaustive)
