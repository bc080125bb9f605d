"""Dates and times of day as loggers and spreadsheets write them."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...errors import AlignfitError

DAY = 86_400.0  # s
_FEWEST_TICKS = 10
_JITTER = 1.1  # the upper quartile of a logger's intervals over the lower
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?![\d:])\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"\s*(?:([+-])(\d\d):?(\d\d)?)?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d):?(\d\d)")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ t])(\d\d?)\.(\d\d)\.(\d\d)\b")


def read_times(texts: Sequence[str | None]) -> np.ndarray:
    """Seconds since 1970, or since midnight where there is no date; NaN where a text is neither.

    Whether 01/02 is in January or February is settled by the rest of the column. Raises AlignfitError if it is not,
    and the two readings would put the rows in different orders.
    """
    day_first, month_first = np.array([_readings(text or "") for text in texts]).reshape(-1, 2).T
    known = [np.count_nonzero(np.isfinite(reading)) for reading in (day_first, month_first)]
    if known[0] != known[1] or not known[0]:
        return day_first if known[0] >= known[1] else month_first
    if not np.array_equal(np.argsort(day_first, kind="stable"), np.argsort(month_first, kind="stable")):
        row = int(np.flatnonzero(np.isfinite(day_first) & (day_first != month_first))[0])
        raise AlignfitError(
            f"'{texts[row]}' could have the day or the month first, and the order of the points depends on which. "
            "Write the dates as year-month-day."
        )
    return min(day_first, month_first, key=lambda reading: np.nanmax(reading) - np.nanmin(reading))


def is_clocked(times: np.ndarray) -> bool:
    """Whether times are evenly spaced, as a receiver's are and a surveyor's are not."""
    waits = np.diff(times[np.isfinite(times)])
    waits = waits[waits != 0]
    if len(waits) < _FEWEST_TICKS:
        return False
    lower, upper = np.percentile(waits, [25, 75])
    return bool(0 < upper <= _JITTER * lower)


def _readings(text: str) -> tuple[float, float]:
    """With the day first, and with the month first."""
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text.strip().lower())
    clock = _CLOCK.search(text) or _CLOCK.search(text := _DOTTED_CLOCK.sub(r"\1:\2:\3", text))
    if clock is None:
        return _dates(text)
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = (int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60) * (-1 if sign == "-" else 1)
    seconds = hours * 3600 + int(minute) * 60 + float(second.replace(",", ".") or 0) - zone
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip(" t,")
    day_first, month_first = _dates(date) if date else (0.0, 0.0)
    return day_first + seconds, month_first + seconds


@lru_cache(maxsize=256)
def _dates(text: str) -> tuple[float, float]:
    numbers = re.findall(r"\d+", text)
    named = [_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]{3,}", text) if word[:3] in _MONTHS]
    if len(numbers) + len(named) != 3 or len(named) > 1 or max(map(len, numbers)) > 4:
        return math.nan, math.nan
    first, *_, last = map(int, numbers)
    middle = named[0] if named else int(numbers[1])
    if len(numbers[0]) == 4:
        return (_midnight(first, middle, last),) * 2
    year = last + 2000 * (len(numbers[-1]) <= 2)
    return _midnight(year, middle, first), _midnight(year, *((middle, first) if named else (first, middle)))


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (datetime.date(year, month, day).toordinal() - _EPOCH) * DAY
    except ValueError:
        return math.nan
