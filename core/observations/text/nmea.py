"""Fixes from the GGA sentences of an NMEA 0183 log, dated by its RMC and ZDA sentences."""

from __future__ import annotations

import datetime
import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from ...errors import AlignfitError
from .times import DAY

# By GGA's quality indicator. These words are stored in users' layers.
QUALITIES = ("none", "gps", "dgps", "pps", "rtk fixed", "rtk float", "estimated", "manual", "simulated")
# Loggers put their own stamps before and after a sentence, and binary messages between them.
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA),[^$*\r\n]*)(?:\*([0-9A-F]{2}))?", re.IGNORECASE)
_GGA_FIELDS = 11  # up to the unit of the height; a sentence cut off before it cannot be trusted


class Fix(NamedTuple):
    longitude: float
    latitude: float
    height: float  # m above sea level; NaN if not given, as are the next three
    seconds: float  # since the midnight, UTC, before the log began
    satellites: float
    hdop: float
    quality: str


@dataclass
class Log:
    fixes: list[Fix] = field(default_factory=list)
    first_day: datetime.date | None = None
    damaged: int = 0  # GGA sentences with a wrong checksum or unreadable fields
    unfixed: int = 0  # GGA sentences sent while there was no fix

    def time_of(self, fix: Fix) -> str | None:
        """ISO 8601; without a date if the log has none."""
        if math.isnan(fix.seconds):
            return None
        midnight = datetime.datetime.combine(self.first_day or datetime.date(2000, 1, 1), datetime.time())
        moment = (midnight + datetime.timedelta(seconds=fix.seconds)).isoformat(timespec="milliseconds")
        return (moment if self.first_day else moment.partition("T")[2]) + "Z"


def read_nmea(lines: Iterable[str]) -> Log:
    log, latest = Log(), math.nan
    for match in (match for line in lines for match in _SENTENCE.finditer(line)):
        body, kind, checksum = match[1], match[2].upper(), match[3]
        words = [word.strip() for word in body.upper().split(",")]
        try:
            if checksum and reduce(operator.xor, map(ord, body)) != int(checksum, 16):
                raise ValueError(body)
            seconds = _seconds(words[1])
            if latest - seconds > DAY / 2:
                seconds += DAY * round((latest - seconds) / DAY)
            if kind != "GGA":
                log.first_day = log.first_day or _date(kind, words) - datetime.timedelta(days=seconds // DAY)
            elif words[6] == "0" or not words[2]:
                log.unfixed += 1
            else:
                log.fixes.append(_fix(words, seconds))
            latest = latest if math.isnan(seconds) else seconds
        except (ValueError, IndexError, OverflowError):
            log.damaged += kind == "GGA"
    if log.fixes:
        return log
    if log.damaged or log.unfixed:
        raise AlignfitError(
            f"The log has no position: {log.unfixed} GGA sentences have no fix and {log.damaged} are damaged."
        )
    raise AlignfitError("The file has no GGA sentences. Choose an NMEA 0183 log, with GGA switched on in the receiver.")


def _fix(words: list[str], seconds: float) -> Fix:
    if len(words) < _GGA_FIELDS:
        raise ValueError(words)
    satellites, hdop, height = (float(word or "nan") for word in words[7:10])
    quality = dict(enumerate(QUALITIES)).get(int(words[6]), words[6])
    longitude, latitude = _degrees(words[4], words[5], "EW", 180), _degrees(words[2], words[3], "NS", 90)
    return Fix(longitude, latitude, height, seconds, satellites, hdop, quality)


def _degrees(text: str, side: str, sides: str, most: float) -> float:
    degrees, minutes = divmod(float(text), 100)
    if not (side in tuple(sides) and minutes <= 60 and 0 <= degrees + minutes / 60 <= most):
        raise ValueError(text)
    return (degrees + minutes / 60) * (1 if side == sides[0] else -1)


def _seconds(text: str) -> float:
    if not text:
        return math.nan
    seconds = int(text[:2]) * 3600 + int(text[2:4]) * 60 + float(text[4:])
    if not 0 <= seconds <= DAY + 1:  # with a leap second
        raise ValueError(text)
    return seconds


def _date(kind: str, words: list[str]) -> datetime.date:
    text = words[9] if kind == "RMC" else words[2] + words[3] + words[4][-2:]
    return datetime.datetime.strptime(text, "%d%m%y").date()
