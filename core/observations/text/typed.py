"""Numbers and stations as people type them.

A column is read as a whole, because a cell such as 1,234 or 6+80 has two readings and its neighbours tell which.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "."})
NEIGHBOURLY = 10.0  # a value up to this many times a column's largest may still belong to it

_PLAIN = re.compile(r"-?(?:\d+|\d+\.(?:\d{1,2}|\d{4,}))")  # the usual cell, which has only one reading
_DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'", "\u200b\u200e\u200f\ufeff")
_UNIT = re.compile(r"(?<=[\d.,]) ?(m|ft|')$")
_STATION = re.compile(r"(-?) ?([a-z]{0,7})[.:]? ?(-?)(\d+) ?([+-]) ?(\d+)(?:[.,](\d*))?")
_STATION_WORD = re.compile(r"^(?:sta|station|ch|chainage)[.:]? ?")
_ONE_MARK = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'])(?:\d{2,3}\2)*\d{3})(?:(?!\2)([.,])(\d*))?")


@dataclass(frozen=True)
class Column:
    values: np.ndarray  # NaN where a cell is empty or has a problem
    problems: dict[int, str]  # by index; each completes "its height ..."
    decimal_mark: str = ""  # where the cells prove it
    unit: str = ""  # "m" or "ft", where the cells carry one


def read_numbers(
    values: Sequence[object], stations: bool = False, decimal_mark: str = "", largest: float = math.inf
) -> Column:
    """Read numbers, text or None.

    `decimal_mark` is the one that the rest of the table uses, and `largest` the greatest size that makes sense; both
    only settle cells that their own column leaves in doubt.
    """
    reader = _Reader(stations, [math.nan] * len(values))
    for index, value in enumerate(values):
        if isinstance(value, str):
            reader.read(index, value)
        elif isinstance(value, (int, float, np.number)) and not isinstance(value, bool):
            reader.numbers[index] = float(value)
        elif value is not None:
            reader.problems[index] = "is not a number"
    numbers = np.array(reader.numbers, dtype=float)
    for index in np.flatnonzero(np.isinf(numbers)).tolist():
        numbers[index], reader.problems[index] = math.nan, f"'{values[index]}' is not finite"
    reader.settle_marks(numbers, decimal_mark, largest)
    reader.settle_stations(numbers)
    unit = reader.settle_units(numbers)
    return Column(numbers, reader.problems, next(iter(reader.decimals)) if len(reader.decimals) == 1 else "", unit)


class _Doubt(NamedTuple):
    row: int
    text: str
    smaller: float
    larger: float


@dataclass
class _Reader:
    stations: bool
    numbers: list[float]
    problems: dict[int, str] = field(default_factory=dict)
    decimals: set[str] = field(default_factory=set)  # marks seen where they can only be decimal
    groupers: set[str] = field(default_factory=set)  # marks seen where they can only part thousands
    doubtful_marks: dict[str, list[_Doubt]] = field(default_factory=dict)
    short_stations: list[_Doubt] = field(default_factory=list)  # hundreds of feet, or kilometres without padding
    has_kilometres: bool = False
    units: dict[str, list[int]] = field(default_factory=dict)

    def read(self, index: int, cell: str) -> None:
        if _PLAIN.fullmatch(cell):
            self.numbers[index] = float(cell)
            if "." in cell:
                self.decimals.add(".")
            return
        text = " ".join(unicodedata.normalize("NFKC", cell).translate(_DASHES).lower().split())
        text = text.lstrip("='").strip('" ')  # how spreadsheets keep a number as text
        if text in BLANKS:
            return
        if unit := _UNIT.search(text):
            self.units.setdefault("m" if unit[1] == "m" else "ft", []).append(index)
            text = text[: unit.start()]
        if self.stations:
            if self._read_station(index, text):
                return
            text = _STATION_WORD.sub("", text)
        if not self._read_number(index, text):
            like = "a number or a station such as 6+480.314" if self.stations else "a number"
            self.problems[index] = f"'{cell.strip()[:40]}' is not {like}"

    def _read_number(self, index: int, text: str) -> bool:
        if grouped := _GROUPED.fullmatch(text):
            whole, grouper, mark, fraction = grouped.groups("")
            value = float(f"{whole.replace(grouper, '')}.{fraction}")
            if grouper in ".," and whole.count(grouper) == 1 and not mark:
                doubt = _Doubt(index, text, float(text.replace(",", ".")), value)
                self.doubtful_marks.setdefault(grouper, []).append(doubt)
                return True
            self.numbers[index] = value
            self.groupers.add(grouper)
            self.decimals.update(mark)
            return True
        if _ONE_MARK.fullmatch(text):
            self.numbers[index] = float(text.replace(",", "."))
            self.decimals.update(mark for mark in ".," if mark in text)
            return True
        return False

    def _read_station(self, index: int, text: str) -> bool:
        match = _STATION.fullmatch(text)
        if not match:
            return False
        sign, prefix, inner_sign, whole, joint, rest, fraction = match.groups("")
        if len(rest) > 3 or (joint == "-" and whole.strip("0")):  # 0-050 is how some programs write -50
            return False
        if fraction:
            self.decimals.add("," if "," in text else ".")
        minus = "-" if sign or inner_sign or joint == "-" else ""
        in_thousands = float(f"{minus}{whole}{rest:0>3}.{fraction}")
        if len(rest) == 3 or "k" in prefix:
            self.numbers[index], self.has_kilometres = in_thousands, True
        else:
            self.short_stations.append(_Doubt(index, text, float(f"{minus}{whole}{rest:0>2}.{fraction}"), in_thousands))
        return True

    def settle_marks(self, numbers: np.ndarray, hint: str, largest: float) -> None:
        if not self.doubtful_marks:
            return
        sure = float(np.abs(numbers[np.isfinite(numbers)]).max(initial=0))
        for mark, doubts in self.doubtful_marks.items():
            decimal = self._is_decimal(mark, doubts, sure, hint, largest)
            for doubt in doubts:
                if decimal is None:
                    self.problems[doubt.row] = (
                        f"'{doubt.text}' could be {doubt.smaller:.3f} or {doubt.larger:.0f}; "
                        "write it with a decimal point and no thousands separator"
                    )
                else:
                    numbers[doubt.row] = doubt.smaller if decimal else doubt.larger

    def _is_decimal(self, mark: str, doubts: list[_Doubt], sure: float, hint: str, largest: float) -> bool | None:
        if mark in self.groupers:
            return None if mark in self.decimals else False
        sizes = [abs(doubt.larger) for doubt in doubts]
        if max(sizes) > largest:
            self.decimals.add(mark)
        if mark in self.decimals:
            return True
        if not sure:
            return True if mark in (".", hint) else None
        # 980 and then 1.000: whoever writes no decimals on one does not pad the other with zeros.
        may_group = mark == "," or "," in (hint, *self.decimals) or any(d.text.endswith("0") for d in doubts)
        return not (may_group and min(sizes) <= NEIGHBOURLY * sure)

    def settle_stations(self, numbers: np.ndarray) -> None:
        if not self.has_kilometres:
            for doubt in self.short_stations:
                numbers[doubt.row] = doubt.smaller
            return
        low, high = np.nanmin(numbers), np.nanmax(numbers)
        for doubt in self.short_stations:
            small_miss, large_miss = (max(low - value, value - high, 0) for value in (doubt.smaller, doubt.larger))
            if small_miss == large_miss and doubt.smaller != doubt.larger:
                self.problems[doubt.row] = (
                    f"'{doubt.text}' could be {doubt.smaller:.3f} or {doubt.larger:.3f}; "
                    "write three digits after the plus sign, as in the other rows"
                )
            else:
                numbers[doubt.row] = doubt.smaller if small_miss < large_miss else doubt.larger

    def settle_units(self, numbers: np.ndarray) -> str:
        usual = max(self.units, key=lambda unit: len(self.units[unit]), default="")
        for unit in self.units.keys() - {usual}:
            for index in self.units[unit]:
                numbers[index], self.problems[index] = math.nan, f"is in {unit} and others are in {usual}"
        return usual
