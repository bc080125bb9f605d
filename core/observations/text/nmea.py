"""Fixes from an NMEA 0183 log: its GGA sentences, or RMC where it has none, dated by the nearest RMC or ZDA."""

from __future__ import annotations

import datetime
import math
import operator
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import NamedTuple

from ...errors import AlignfitError
from .times import DAY

# By GGA's quality indicator. These words are stored in users' layers.
QUALITIES = ("none", "gps", "dgps", "pps", "rtk fixed", "rtk float", "estimated", "manual", "simulated")
_RMC_MODES = dict(zip("NADPRFEMS", QUALITIES))
# Loggers put their own stamps before and after a sentence, and binary messages between them.
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA),[^$*\r\n]*)(?:\*([0-9A-F]{2}))?", re.IGNORECASE)
_GGA_FIELDS = 11  # up to the unit of the height; a sentence cut off before it cannot be trusted
_RMC_FIELDS = 10  # up to the date
_LAG = 10.0  # s; one sentence may be this much behind another in the log, or sent this much less often
_FIRST_YEAR = 1980  # of GPS time, which a receiver gives until it knows the date


class Fix(NamedTuple):
    longitude: float
    latitude: float
    height: float  # m above sea level; NaN if not given, as are the next three
    seconds: float  # since the midnight, UTC, before the log began
    satellites: float
    hdop: float
    quality: str | None


@dataclass
class Log:
    fixes: list[Fix] = field(default_factory=list)
    first_day: datetime.date | None = None
    kind: str = "GGA"  # of the sentences that the next two count; RMC in a log with no GGA
    damaged: int = 0  # with a wrong checksum or unreadable fields
    unfixed: int = 0  # sent while there was no fix
    repeated: int = 0  # fixes sent again under another talker id
    from_rmc: int = 0  # fixes, which have no height

    def time_of(self, fix: Fix) -> str | None:
        """ISO 8601; without a date if the log has none."""
        if math.isnan(fix.seconds):
            return None
        midnight = datetime.datetime.combine(self.first_day or datetime.date(2000, 1, 1), datetime.time())
        moment = (midnight + datetime.timedelta(seconds=fix.seconds)).isoformat(timespec="milliseconds")
        return (moment if self.first_day else moment.partition("T")[2]) + "Z"


class _Sentence(NamedTuple):
    talker: str
    kind: str
    clock: float  # s; the time of day, running on through midnights
    fix: Fix | None
    date: datetime.date | None


def read_nmea(lines: Iterable[str]) -> Log:
    sentences, damaged, unfixed = _read_sentences(lines)
    has_gga = damaged["GGA"] or unfixed["GGA"] or any(each.kind == "GGA" for each in sentences)
    kind = "GGA" if has_gga else "RMC"
    log = Log(kind=kind, damaged=damaged[kind], unfixed=unfixed[kind])
    log.first_day, located = _dated(sentences)
    for same in _by_fix(_without_spare_rmc(located)):
        _, sent_as, fix = min(same, key=lambda each: each.talker != "GN")  # GN is from all the systems together
        log.fixes.append(fix)
        log.repeated += len(same) - 1
        log.from_rmc += sent_as == "RMC"
    if log.fixes:
        return log
    if log.damaged or log.unfixed:
        raise AlignfitError(
            f"The log has no position: {log.unfixed} {kind} sentences have no fix and {log.damaged} are damaged."
        )
    raise AlignfitError(
        "The file has no GGA sentences, and no RMC. Choose an NMEA 0183 log, with either switched on in the receiver."
    )


def _read_sentences(lines: Iterable[str]) -> tuple[list[_Sentence], Counter[str], Counter[str]]:
    """Those that are valid; and by kind, how many are damaged and how many have no fix."""
    sentences, latest, latest_void = [], math.nan, math.nan
    damaged: Counter[str] = Counter()
    unfixed: Counter[str] = Counter()
    for match in (match for line in lines for match in _SENTENCE.finditer(line)):
        body, kind, checksum = match[1], match[2].upper(), match[3]
        words = [word.strip() for word in body.upper().split(",")]
        try:
            if checksum and reduce(operator.xor, map(ord, body)) != int(checksum, 16):
                raise ValueError(body)
            clock = _seconds(words[1])
            fix = None if kind == "ZDA" else _gga(words) if kind == "GGA" else _rmc(words)
        except (ValueError, IndexError, OverflowError):
            damaged[kind] += 1
            continue
        date = _date(kind, words)
        # Until it has a fix, a receiver's clock and calendar may say anything.
        if kind != "ZDA" and fix is None:
            unfixed[kind] += 1
            latest_void = clock
        elif fix or (date and clock != latest_void):
            clock = _after(latest, clock)
            latest = latest if math.isnan(clock) else clock
            sentences.append(_Sentence(words[0][:2], kind, clock, fix, date))
    return sentences, damaged, unfixed


def _after(latest: float, time_of_day: float) -> float:
    """On the clock that last showed `latest`."""
    if math.isnan(latest + time_of_day):
        return time_of_day
    nearest = time_of_day + DAY * round((latest - time_of_day) / DAY)
    return nearest if nearest > latest - _LAG else max(nearest, time_of_day + latest // DAY * DAY)


class _Located(NamedTuple):
    talker: str
    kind: str
    fix: Fix


def _dated(sentences: list[_Sentence]) -> tuple[datetime.date | None, list[_Located]]:
    """The log's first day, and its fixes. Each is dated by the date before or after it, whichever is nearer in time."""
    # By place in the log: the day on which the clock would have shown zero. A receiver that was off makes it jump.
    origins = {
        place: each.date - datetime.timedelta(days=each.clock // DAY)
        for place, each in enumerate(sentences)
        if each.date and not math.isnan(each.clock)
    }
    places, first_day = list(origins), next(iter(origins.values()), None)
    located = []
    for place, (talker, kind, clock, fix, _) in enumerate(sentences):
        if fix and first_day:
            after = bisect(places, place)
            _, nearest = min(
                (abs(sentences[near].clock - clock), near) for near in places[max(after - 1, 0) : after + 1]
            )
            clock += (origins[nearest] - first_day).days * DAY
        if fix:
            located.append(_Located(talker, kind, fix._replace(seconds=clock)))
    return first_day, located


def _without_spare_rmc(located: list[_Located]) -> list[_Located]:
    """GGA says more, so RMC serves only in parts of the log that lack it."""
    gga = [each.fix.seconds for each in located if each.kind == "GGA"]
    times = sorted(seconds for seconds in gga if not math.isnan(seconds))

    def is_needed(seconds: float) -> bool:
        if not times or math.isnan(seconds):
            return not gga
        after = bisect(times, seconds)
        return all(abs(near - seconds) > _LAG for near in times[max(after - 1, 0) : after + 1])

    return [each for each in located if each.kind == "GGA" or is_needed(each.fix.seconds)]


def _by_fix(located: list[_Located]) -> list[list[_Located]]:
    """One talker that repeats a time has a new fix, since some send several a second with no decimals."""
    groups: list[list[_Located]] = []
    for each in located:
        first = groups[-1][0].fix if groups else None
        same = first and (first[:2] == each.fix[:2] if math.isnan(first.seconds) else first.seconds == each.fix.seconds)
        if same and all(each.talker != other.talker for other in groups[-1]):
            groups[-1].append(each)
        else:
            groups.append([each])
    return groups


def _gga(words: list[str]) -> Fix | None:
    """None if there is no fix. Its time is set later."""
    if (words[6] and not int(words[6])) or not words[2]:
        return None
    if len(words) < _GGA_FIELDS:
        raise ValueError(words)
    satellites, hdop, height = (float(word or "nan") for word in words[7:10])
    quality = dict(enumerate(QUALITIES)).get(int(words[6]), words[6]) if words[6] else None
    return Fix(*_position(words[2:6]), height, math.nan, satellites, hdop, quality)


def _rmc(words: list[str]) -> Fix | None:
    quality = _RMC_MODES.get(words[12]) if len(words) > 12 else None
    if words[2] == "V" or quality == "none" or not words[3]:
        return None
    if len(words) < _RMC_FIELDS:
        raise ValueError(words)
    return Fix(*_position(words[3:7]), math.nan, math.nan, math.nan, math.nan, quality)


def _position(words: list[str]) -> tuple[float, float]:
    return _degrees(words[2], words[3], "EW", 180), _degrees(words[0], words[1], "NS", 90)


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


def _date(kind: str, words: list[str]) -> datetime.date | None:
    if kind == "GGA":
        return None
    try:
        text = words[9] if kind == "RMC" else f"{words[2]:0>2}{words[3]:0>2}{words[4][-2:]}"
        date = _day(text)
    except (ValueError, IndexError):
        return None
    return date if date.year > _FIRST_YEAR else None


@lru_cache(maxsize=16)
def _day(text: str) -> datetime.date:
    return datetime.datetime.strptime(text, "%d%m%y").date()
