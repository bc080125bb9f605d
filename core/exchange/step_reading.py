"""Reads a STEP physical file (ISO 10303-21) that may be large, damaged or hostile.

Opening only finds where each entity starts. One is parsed when it is asked for, so meshes cost next to nothing.
"""

from __future__ import annotations

import codecs
import math
import os
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import AlignfitError, Checkpoint, carry_on
from .step import Token

MAX_BYTES = 1_000_000_000  # the file is held in memory
MAX_ENTITIES = 20_000_000
MAX_DEPTH = 16  # of brackets; IFC itself needs four levels
MAX_ENTITY_BYTES = 8_000_000  # of one that is parsed: a list of half a million segments
_MOST_TEXTS = 100_000  # strings and comments in a statement, each of which the pattern must remember
_HEADER_BYTES = 1_000_000
_BETWEEN_CHECKPOINTS = 20_000  # statements

# Each character can match in only one way, so a match that fails takes linear time.
_COMMENT = rb"/\*[^*]*\*+(?:[^/*][^*]*\*+)*/"
_STATEMENT = re.compile(rb"[^';/]*(?:(?:'[^']*'|%s|/(?!\*))[^';/]*){0,%d};" % (_COMMENT, _MOST_TEXTS))
_GAP = rb"\s*(?:%s\s*){0,1000}" % _COMMENT
_INSTANCE = re.compile(_GAP + rb"#(\d{1,18})\s*=" + _GAP + rb"(?:(\w+)\s*)?(?=\()")
_KEYWORD = re.compile(_GAP + rb"([A-Za-z][\w-]*)\s*")
_TOKEN = re.compile(
    _GAP + rb"(?:(?P<mark>[(),$*])|#(?P<reference>\d{1,18})|(?P<text>(?:'[^']*')+)|\.(?P<enum>[A-Za-z_]\w*)\."
    rb"|(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[Ee][-+]?\d+)?)|(?P<type>[A-Za-z]\w*)\s*\(|\"\w*\")"
)
_ESCAPE = re.compile(
    r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X4\\((?:[0-9A-F]{8})+)\\X0\\|\\X\\([0-9A-F]{2})|\\S\\([ -~])|\\P[A-I]\\|(\\)\\",
    re.IGNORECASE,
)


class _Reference(NamedTuple):
    number: int


class Entity:
    """Its attributes are asked for by position and kind, so damage becomes a message and not a crash."""

    def __init__(self, file: StepFile, number: int, kind: str, attributes: list[Any]) -> None:
        self._file, self.id, self.kind, self._attributes = file, number, kind, attributes

    def __str__(self) -> str:
        return f"{self.kind} #{self.id}"

    def fault(self, what: str) -> AlignfitError:
        return AlignfitError(f"{self} {what}")

    def has(self, index: int) -> bool:
        return self._at(index) is not None

    def number(self, index: int, default: float | None = None) -> float:
        value = default if self._at(index) is None else self._at(index)
        if not isinstance(value, float) or not math.isfinite(value):
            raise self.fault(f"needs a number as attribute {index + 1}")
        return value

    def numbers(self, index: int) -> list[float]:
        values = self._at(index)
        if not isinstance(values, list) or not all(isinstance(v, float) and math.isfinite(v) for v in values):
            raise self.fault(f"needs a list of numbers as attribute {index + 1}")
        return values

    def text(self, index: int) -> str:
        """Of a string, an enumeration or the first of a list; otherwise empty."""
        value = self._at(index)
        value = value[0] if isinstance(value, list) and value else value
        return value.text if isinstance(value, Token) else value if isinstance(value, str) else ""

    def entity(self, index: int, *kinds: str) -> Entity:
        value = self._at(index)
        if not isinstance(value, _Reference):
            raise self.fault(f"needs a reference as attribute {index + 1}")
        found = self._file.entity(value.number)
        if kinds and found.kind not in kinds:
            raise self.fault(f"refers to {found}, where it needs {' or '.join(kinds)}")
        return found

    def ids(self, index: int) -> list[int]:
        """Of what a reference or a list of them names, without reading it."""
        value = self._at(index)
        return [item.number for item in (value if isinstance(value, list) else [value]) if isinstance(item, _Reference)]

    def entities(self, index: int) -> list[Entity]:
        return [self._file.entity(number) for number in self.ids(index)]

    def _at(self, index: int) -> Any:
        return self._attributes[index] if index < len(self._attributes) else None


class StepFile:
    """`listed` are the kinds, in capitals, that `all` can give. Only a schema that starts with `schema` is read."""

    def __init__(
        self, path: str | os.PathLike[str], schema: str, listed: Collection[str], checkpoint: Checkpoint = carry_on
    ) -> None:
        self._data, self._checkpoint = _content(path), checkpoint
        self._listed: dict[str, list[int]] = defaultdict(list)
        self.counts: Counter[str] = Counter()
        self._check_schema(schema)
        self._index({kind.encode() for kind in listed})

    def all(self, *kinds: str) -> Iterator[Entity]:
        return (self.entity(number) for kind in kinds for number in self._listed[kind])

    def entity(self, number: int) -> Entity:
        self._checkpoint()
        place = int(np.searchsorted(self._numbers, number))
        found = place < len(self._numbers) and self._numbers[place] == number
        match = _INSTANCE.match(self._data, int(self._starts[place])) if found else None
        if not match:
            raise AlignfitError(f"#{number} is referred to, but is not in the file")
        kind = (match[2] or b"").decode().upper()
        return Entity(self, number, kind, self._attributes(match.end(), f"{kind} #{number}"))

    def _check_schema(self, wanted: str) -> None:
        position, stated = 0, ""
        while not stated and (statement := _STATEMENT.match(self._data, position, _HEADER_BYTES)):
            keyword = _KEYWORD.match(self._data, position)
            if keyword and keyword[1].upper() == b"FILE_SCHEMA":
                try:
                    stated = Entity(self, 0, "", self._attributes(keyword.end(), "FILE_SCHEMA")).text(0)
                except AlignfitError:
                    raise self._damaged(keyword.end(), "its FILE_SCHEMA cannot be read") from None
            position = statement.end()
        if not stated.upper().startswith(wanted):
            cause = f"The file's schema is {stated[:40]}" if stated else "The file does not state its schema"
            raise AlignfitError(f"{cause}, and only {wanted} is read. Export it again as IFC 4.3, or as LandXML.")

    def _index(self, listed: set[bytes]) -> None:
        data, position, count = self._data, 0, 0
        numbers, starts = array("q"), array("q")
        kinds: Counter[bytes] = Counter()
        while statement := _STATEMENT.match(data, position):
            if (count := count + 1) % _BETWEEN_CHECKPOINTS == 0:
                self._checkpoint()
            if count > MAX_ENTITIES:
                raise AlignfitError(f"The file has over {MAX_ENTITIES:,} entities. Export the alignments alone.")
            if instance := _INSTANCE.match(data, position, statement.end()):
                numbers.append(int(instance[1]))
                starts.append(position)
                kind = (instance[2] or b"").upper()
                kinds[kind] += 1
                if kind in listed:
                    self._listed[kind.decode()].append(numbers[-1])
            elif not (keyword := _KEYWORD.match(data, position, statement.end())):
                raise self._damaged(statement.end(), "a statement is not an entity")
            elif keyword[1].upper() == b"END-ISO-10303-21":
                break
            position = statement.end()
        else:
            raise self._damaged(position, "it ends too soon, or a quote or a comment after that is not closed")
        order = np.argsort(np.asarray(numbers), kind="stable")
        self._numbers, self._starts = np.asarray(numbers)[order], np.asarray(starts)[order]
        if len(twice := np.flatnonzero(np.diff(self._numbers) == 0)):
            raise self._damaged(int(self._starts[twice[0] + 1]) + 2, f"#{self._numbers[twice[0]]} is defined twice")
        self.counts.update({kind.decode(): count for kind, count in kinds.items()})

    def _damaged(self, position: int, cause: str) -> AlignfitError:
        line = self._data.count(b"\n", 0, position) + 1
        return AlignfitError(f"The file is damaged at line {line}: {cause}. Export it again, or mend that line.")

    def _attributes(self, position: int, owner: str) -> list[Any]:
        """A typed value, such as IFCLENGTHMEASURE(1.), comes as the bare value."""
        limit = position + MAX_ENTITY_BYTES
        stack: list[tuple[list[Any], bool]] = []
        after_value = False
        while token := _TOKEN.match(self._data, position, limit):
            position, mark = token.end(), token["mark"]
            opens = mark == b"(" or bool(token["type"])
            if not (stack or opens) or (mark != b")" and after_value != (mark == b",")):
                break
            after_value = not opens and mark != b","
            if opens:
                stack.append(([], bool(token["type"])))
                if len(stack) > MAX_DEPTH:
                    raise AlignfitError(f"{owner} nests brackets more than {MAX_DEPTH} deep")
            elif mark == b")":
                values, is_typed = stack.pop()
                if not stack:
                    return values
                stack[-1][0].append(values[0] if is_typed and len(values) == 1 else values)
            elif mark != b",":
                stack[-1][0].append(_value(token))
        raise AlignfitError(f"{owner} is damaged, or is over {MAX_ENTITY_BYTES / 1e6:g} MB long")


def _content(path: str | os.PathLike[str]) -> bytes:
    try:
        if (size := os.path.getsize(path)) > MAX_BYTES:
            raise AlignfitError(
                f"The file has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. "
                "Export the alignments alone."
            )
        with open(path, "rb") as file:
            head = file.read(4096)
            if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
                raise AlignfitError("The file is a compressed archive. Unpack it, and choose the IFC file inside.")
            if b"ISO-10303-21" not in head.replace(b"\0", b"").upper():
                raise AlignfitError("The file is not IFC: it does not start with ISO-10303-21. Choose an .ifc file.")
            file.seek(0)
            data = file.read()
    except OSError as error:
        raise AlignfitError(f"The file {os.fspath(path)} cannot be read: {error.strerror}.") from None
    if b"\0" in head[:4]:
        marked = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        data = data.decode("utf-16" if marked else "utf-16-le" if head[0] else "utf-16-be", "replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return data


def _value(token: re.Match[bytes]) -> Any:
    if token["number"]:
        return float(token["number"])
    if token["reference"]:
        return _Reference(int(token["reference"]))
    if token["enum"]:
        return Token(token["enum"].decode().upper())
    if token["text"]:
        raw = token["text"][1:-1].replace(b"''", b"'").translate(None, b"\r\n")
        try:  # the standard allows only escapes, but programs write their own encoding
            text = raw.decode()
        except UnicodeError:
            text = raw.decode("windows-1252", "replace")
        return _ESCAPE.sub(_unescaped, text).replace("\0", "\ufffd")
    return None


def _unescaped(match: re.Match[str]) -> str:
    for digits, encoding in zip(match.groups(), ("utf-16-be", "utf-32-be", "latin-1")):
        if digits:
            return bytes.fromhex(digits).decode(encoding, "replace")
    return chr(ord(match[4]) + 128) if match[4] else match[5] or ""
