"""Delimited text as people save it: any usual encoding and delimiter, with titles, units, notes and empty rows."""

from __future__ import annotations

import codecs
import csv
import io
import locale
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from ...errors import AlignfitError
from .columns import is_units_row

# UTF-32 first, since its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "cp850", "mac_roman")
DELIMITERS = "\t;|, "  # in order of preference: commas and spaces also occur inside cells
HEAD_ROWS = 200  # enough to get past any title block
HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class TextTable:
    names: list[str]
    rows: list[list[str]]  # trimmed, and as long as `names`
    lines: list[int]  # of the rows in the file, from 1
    encoding: str
    delimiter: str
    header_line: int
    overfull: list[int]  # lines with a number past the header's last name, so that their cells may have shifted
    units: list[str] = field(default_factory=list)  # the row of them under the header, if there is one
    has_zero_bytes: bool = False

    @property
    def encoding_is_guessed(self) -> bool:
        return not self.encoding.startswith("utf")

    def column(self, name: str) -> list[str]:
        index = [name_key(own) for own in self.names].index(name_key(name))
        return [row[index] for row in self.rows]


def name_key(name: str) -> str:
    """What is left of a column's name without the differences that people do not see or mean."""
    return re.sub(r"[\s_\ufeff\u200b\"]+", "", unicodedata.normalize("NFKC", name).casefold())


def read_text_table(data: bytes, wanted: Sequence[str] = (), encoding: str = "") -> TextTable | None:
    """The table whose header has all the `wanted` names; None if there is none. `encoding` is a declared code page."""
    keys = {name_key(name) for name in wanted}
    for candidate, text in _decodings(data, encoding):
        text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")
        headers = {each: header for each in DELIMITERS if (header := _header(text[:HEAD_BYTES], each, keys))}
        if headers:
            # A mark that occurs only inside the cells makes the first row of data look like a header, but a later one.
            delimiter = min(headers, key=lambda each: (each == " ", headers[each][0]))
            return replace(_table(text, candidate, delimiter, *headers[delimiter]), has_zero_bytes=b"\0" in data)
        if all(key.isascii() for key in keys):
            break  # no other code page would show the names
    return None


def _decodings(data: bytes, declared: str) -> Iterator[tuple[str, str]]:
    certain = next((encoding for mark, encoding in MARKS if data.startswith(mark)), "")
    head = data[:HEAD_BYTES]
    if not certain and head.count(0) > len(head) / 4:  # UTF-16 with no mark: digits have a zero byte each
        certain = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if certain:
        yield certain, data.decode(certain, "replace")
        return
    text = data.decode("utf-8", "replace")
    spoilt = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * spoilt:  # a stray byte does not make it a code page
        yield "utf-8", text
    for encoding in (declared, locale.getpreferredencoding(False), *CODE_PAGES):
        try:
            yield encoding, data.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            continue


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for record in reader:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _header(head: str, delimiter: str, keys: set[str]) -> tuple[int, list[str]] | None:
    try:
        records = list(islice(_records(head, delimiter), HEAD_ROWS))
    except csv.Error:
        return None
    if not records:
        return None
    usual_width = Counter(len(cells) for _, cells in records).most_common(1)[0][0]
    for line, cells in records:
        names = [cells[0].lstrip("# "), *cells[1:]]
        if keys <= set(map(name_key, names)) and len(names) >= (2 if keys else max(usual_width, 2)):
            return (line, names) if keys or usual_width > 1 else None
    return None


def _table(text: str, encoding: str, delimiter: str, header_line: int, names: list[str]) -> TextTable:
    table = TextTable(names, [], [], encoding, delimiter, header_line, [])
    try:
        for line, cells in _records(text, delimiter):
            is_note = len(cells) < len(names) and cells[0].startswith(("#", "```"))
            if line <= header_line or cells == names or is_note or cells == table.units:
                continue
            if not table.rows and not table.units and is_units_row(cells):
                table.units.extend(cells)
                continue
            if len(cells) > len(names) and re.fullmatch(r"[-+\d.]+", cells[len(names)]):
                table.overfull.append(line)
            table.rows.append(cells[: len(names)] + [""] * (len(names) - len(cells)))
            table.lines.append(line)
    except csv.Error as error:
        raise AlignfitError(
            f"The file cannot be read after line {max(table.lines, default=header_line)}: {error}. "
            "Look there for a quotation mark that is never closed."
        ) from error
    return table
