"""Refits a given sequence of elements to points, with some of its numbers held."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..errors import AlignfitError, Checkpoint, carry_on
from ..fitting.adjust.chain import HEADING, HELD, K0, LENGTH, X, Y
from ..fitting.batching import isolating_failures
from ..fitting.noise.model import ErrorModel
from ..fitting.plan import adjust
from ..fitting.plan_result import plan_fit
from ..fitting.prepared_trace import Prepared
from ..fitting.results import PlanFit, Trace
from ..fitting.search.layout import Layout, Piece
from ..geometry.alignment import Alignment
from ..geometry.element import Kind
from ..geometry.nearest import locate
from ..geometry.transitions import Family

_STEPS = 14  # an edit can start further from the optimum than a search ends
_UNMET = "The elements cannot meet these constraints and stay continuous. Hold fewer values, or values nearer the fit."


def refit(
    draft: Alignment,
    trace: Trace,
    errors: ErrorModel,
    *,
    held_radii: Collection[int] = (),
    held_lengths: Collection[int] = (),
    equal_lengths: Collection[tuple[int, int]] = (),
    gaps: Collection[int] = (),
    hold_start: bool = False,
    end_pose: tuple[complex, float] | None = None,
    checkpoint: Checkpoint = carry_on,
) -> PlanFit:
    """The best fit with the draft's sequence of elements, from station 0.

    Only the draft's lengths and curvatures and its start are read, so it need not be continuous or
    close. Elements are held by index. A spiral's end follows the arc beside it if their curvatures
    are equal in the draft. An end that is not held comes abreast of the first or last point. A held
    radius has a standard deviation of NaN. No point is rejected, and `errors` is their error model.
    A long chord is evidence of where the
    road runs, except after the points in `gaps`, where others were left out.
    """

    def solve(_: object) -> list[PlanFit]:
        prepared = Prepared.of(replace(trace, accuracies=errors.white), reject=False)
        families = [element.family for element in draft.elements if element.kind is Kind.SPIRAL]
        family = next((each for each in families if each is not Family.CLOTHOID), Family.CLOTHOID)
        first_point = prepared.points[prepared.used[:1]] + prepared.origin
        lead = float(locate(Alignment(draft.elements[:2]), first_point).station[0])
        # On a ring or a loop the first point lies beside a later stretch too.
        lead = min(lead, 2 * abs(first_point[0] - draft.elements[0].start))
        chain = prepared.chain(_layout(draft, -lead), errors.at(prepared.used), family)
        chain.clothoids = np.array([e.kind is Kind.SPIRAL and e.family is not family for e in draft.elements])
        chain.values[:, LENGTH] = [element.length for element in draft.elements]
        for pair in equal_lengths:
            chain.tie_lengths(*pair)
        count = len(prepared.used)
        chords = np.searchsorted(np.maximum.accumulate(chain.stations[:count]), chain.stations[count:])
        chain.errors.white[count:][np.isin(chords, np.searchsorted(prepared.used, list(gaps), "right"))] = np.inf
        chain.unknowns[list(held_lengths), LENGTH] = HELD
        chain.unknowns[np.isin(chain.unknowns, chain.unknowns[list(held_radii), K0])] = HELD
        if hold_start:
            start = draft.elements[0].start - prepared.origin
            chain.values[0, [X, Y, HEADING]] = start.real, start.imag, draft.elements[0].start_heading
            chain.unknowns[0, :LENGTH] = HELD
        chain.ends = None if hold_start else chain.ends[0], None if end_pose else chain.ends[1]
        chain.last_pose = end_pose and (end_pose[0] - prepared.origin, end_pose[1])
        (variances,) = adjust([chain], family, checkpoint, _STEPS).curvature_variances()
        if not chain.gap < 1e-5:
            raise AlignfitError(_UNMET)
        variances[list(held_radii)] = np.nan
        return [replace(plan_fit(prepared, chain, variances, family), notes=())]

    (outcome,) = isolating_failures(solve, [None])
    if isinstance(outcome, AlignfitError):
        raise outcome
    return outcome


def _layout(draft: Alignment, start: float) -> Layout:
    layout: Layout = []
    for element in draft.elements:
        end = start + element.length
        if element.kind is Kind.SPIRAL:
            if not layout or layout[-1].k != element.k0:
                layout.append(Piece(start, start, element.k0))
            layout.append(Piece(end, end, element.k1))
        elif layout and layout[-1] == Piece(start, start, element.k0):
            layout[-1] = Piece(start, end, element.k0)
        else:
            layout.append(Piece(start, end, element.k0))
        start = end
    return layout
