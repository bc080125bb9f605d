"""XML as lines of text. Attributes are escaped, so users' text goes only there."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)


def legal(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def _opening(tag: str, attributes: dict[str, str | None]) -> str:
    given = {name: legal(value) for name, value in attributes.items() if value is not None}
    return f"<{tag}" + "".join(f' {name}="{value.translate(_ESCAPES)}"' for name, value in given.items())


def leaf(tag: str, numbers: str = "", /, **attributes: str | None) -> str:
    return _opening(tag, attributes) + (f">{numbers}</{tag}>" if numbers else "/>")


def nested(tag: str, lines: Iterable[str], /, **attributes: str | None) -> Iterator[str]:
    yield _opening(tag, attributes) + ">"
    for line in lines:
        yield "  " + line
    yield f"</{tag}>"
