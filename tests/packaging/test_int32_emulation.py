"""The emulation gives the types and the wrong answers that numpy 1 gives on Windows."""

import int32
import numpy as np
import pytest


def evaluate(expression):
    namespace = {"np": np, "flags": np.array([True, False, True]), "reals": np.array([3.0, 1.0, 2.0])}
    int32.execute(f"value = {expression}", "snippet", namespace)
    overflows = int32.overflows.copy()
    int32.overflows.clear()
    return namespace["value"], overflows


@pytest.mark.parametrize(
    "expression",
    [
        *("np.arange(3)", "np.array([1, 2])", "np.zeros(2, int)", "np.full(flags.argmin(), -1)", "np.r_[0, 1:3]"),
        *("reals.astype(int)", "reals.argsort().astype(int)", "np.cumsum([1, 2])", "flags.sum()", "flags * 2"),
        *("np.arange(2) + [1, 2]", "np.arange(2)[1] * 2", "np.where(flags, 1, 0)", "np.add.reduceat(flags * 1, [0])"),
        *("np.repeat([1, 2, 3], reals.argsort())", "np.concatenate([[0], np.arange(2)])", "np.maximum(1, [2])"),
    ],
)
def test_default_integers_have_32_bits(expression):
    value, overflows = evaluate(expression)
    assert value.dtype == np.int32 and not overflows


@pytest.mark.parametrize(
    "expression",
    [
        *("reals.argsort()", "np.flatnonzero(flags)", "np.nonzero(flags)[0]", "np.searchsorted(reals, reals)"),
        *("np.arange(3, dtype=np.int64) << 32", "reals.astype(np.intp)", "np.arange(3) + reals.argsort()"),
        *("np.array([2**40])", "np.unique(reals, return_inverse=True)[1]", "np.int64(1)"),
    ],
)
def test_indices_and_explicit_types_have_64(expression):
    value, overflows = evaluate(expression)
    assert value.dtype == np.int64 and not overflows


@pytest.mark.parametrize(
    ("expression", "wrapped"),
    [("np.array([65536]) * 65537", 65536), ("np.array([2**30, 2**30]).sum()", -(2**31)), ("np.array([2]) << 31", 0)],
)
def test_an_overflow_wraps_round_and_is_recorded(expression, wrapped):
    assert evaluate(expression) == (wrapped, ["snippet:1"])
