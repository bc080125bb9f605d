"""Keeps one bad input from spoiling those that are solved with it."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from pathlib import PurePath
from typing import Callable, TypeVar

import numpy as np

from ..errors import AlignfitError, Cancelled

Input = TypeVar("Input")
Output = TypeVar("Output")


class Diverged(AlignfitError):
    """The arithmetic broke down, where nothing was found wrong with the input."""


class InternalError(AlignfitError):
    """A fault in Alignfit. It stops one route, and says where it happened."""

    @classmethod
    def of(cls, fault: Exception) -> InternalError:
        place = traceback.extract_tb(fault.__traceback__)[-1]
        where = f"{PurePath(place.filename).name}, line {place.lineno}"
        error = cls(f"This is a fault in Alignfit, not in the data. Please report it: {fault!r} in {where}.")
        error.__cause__ = fault
        return error


def explained(fault: Exception) -> AlignfitError:
    if isinstance(fault, AlignfitError):
        return fault
    # Only the fitter's own verdicts and a singular matrix can be the points' doing.
    if type(fault) in (ArithmeticError, np.linalg.LinAlgError):
        return Diverged(
            f"No smooth line could be fitted to these points ({fault}). Check that they follow one road in order."
        )
    return InternalError.of(fault)


def attempted(work: Callable[..., Output], *arguments: object) -> Output | AlignfitError:
    """One input's share of a batch. If it fails, the others need not be solved again."""
    try:
        return work(*arguments)
    except Cancelled:
        raise
    except Exception as fault:
        return explained(fault)


def isolating_failures(
    solve: Callable[[Sequence[Input]], Sequence[Output | AlignfitError]], inputs: Sequence[Input]
) -> list[Output | AlignfitError]:
    """Solve all the inputs together. If that fails, solve each alone, so that none is solved more than twice."""
    if not inputs:
        return []
    with np.errstate(all="ignore"):
        outcomes = attempted(solve, inputs)
    if not isinstance(outcomes, AlignfitError):
        return list(outcomes)
    return [outcomes] if len(inputs) == 1 else [isolating_failures(solve, [each])[0] for each in inputs]
