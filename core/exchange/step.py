"""The STEP physical file (ISO 10303-21), which is how IFC is stored."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

_NOT_PLAIN = re.compile("[^ -~]")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Token(NamedTuple):
    """Syntax that is written as it is. A `str` is always quoted, so users' text cannot become syntax."""

    text: str


DERIVED = Token("*")


def enum(name: str) -> Token:
    return Token(f".{name}.")


def typed(name: str, *values: object) -> Token:
    return Token(name.upper() + _encoded(values))


class Entities:
    """Numbers the entities of a file, and holds their lines until they are taken."""

    def __init__(self) -> None:
        self._count = 0
        self._lines: list[str] = []

    def add(self, name: str, *attributes: object) -> Token:
        return self.define(self.reserve(), name, *attributes)

    def reserve(self) -> Token:
        """A number for an entity that is referred to before its attributes are known."""
        self._count += 1
        return Token(f"#{self._count}")

    def define(self, number: Token, name: str, *attributes: object) -> Token:
        self._lines.append(f"{number.text}={typed(name, *attributes).text};")
        return number

    def take(self) -> list[str]:
        lines, self._lines = self._lines, []
        return lines


def _encoded(value: object) -> str:
    if value is None:
        return "$"
    if isinstance(value, Token):
        return value.text
    if isinstance(value, str):
        plain = _SURROGATE.sub("\ufffd", value).replace("\0", "\ufffd").replace("\\", "\\\\").replace("'", "''")
        return "'" + _NOT_PLAIN.sub(_escaped, plain) + "'"
    if isinstance(value, bool):
        return ".T." if value else ".F."
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float) and math.isfinite(value):
        digits, _, exponent = repr(float(value) + 0.0).partition("e")
        return (digits if "." in digits else digits + ".") + (f"E{exponent}" if exponent else "")
    if isinstance(value, (list, tuple)):
        return "(" + ",".join(map(_encoded, value)) + ")"
    raise ValueError(f"STEP cannot hold {value!r}")


def _escaped(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\X2\\{code:04X}\\X0\\" if code <= 0xFFFF else f"\\X4\\{code:08X}\\X0\\"
