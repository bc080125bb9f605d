"""The manual's pages as HTML, from the part of Markdown that they use. It needs only the standard library."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

_STYLE = """
html { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem; }
nav { font-size: .88rem; border-bottom: 1px solid #8886; padding-bottom: .5rem; }
nav a { margin-right: 1rem; }
img { max-width: 100%; }
pre { background: #8882; padding: .7rem; overflow-x: auto; }
code { font-size: .9em; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: .6rem 0; }
th, td { border-bottom: 1px solid #8886; padding: .25rem .6rem; text-align: left; vertical-align: top; }
.right { text-align: right; }
"""
_NAVIGATION = {"Contents": "index", "A first fit": "first-fit", "Algorithms": "algorithms", "Fields": "fields"}
_INLINE = re.compile(
    r"(?P<ticks>`+)(?P<code>.+?)(?P=ticks)"
    r"|\\(?P<escaped>[^\w\s])"
    r"|(?P<image>!?)\[(?P<text>(?:`[^`]*`|[^\[\]])*)\]\((?P<target>[^)\s]+)\)"
    r"|<(?P<address>https?://[^>\s]+)>"
    r"|\*\*(?P<strong>\S.*?)\*\*"
    r"|(?<![\w*])\*(?P<emphasis>[^\s*][^*]*)\*",
    re.DOTALL,
)
_ITEM = re.compile(r"(?:[-*]|(\d+)\.) +")


def pages(root: Path) -> dict[str, str]:
    """By file name, for a folder beside `docs`. The README is the index."""
    sources = {path.stem: path for path in sorted((root / "docs").glob("*.md"))}
    sources |= {"index": root / "README.md", "RELEASE_NOTES": root / "RELEASE_NOTES.md"}
    return {f"{name}.html": page(path.read_text(encoding="utf-8")) for name, path in sources.items()}


def images(root: Path) -> dict[str, Path]:
    return {f"images/{path.name}": path for path in sorted((root / "docs" / "images").glob("*.png"))}


def page(markdown: str) -> str:
    title = html.escape(markdown.partition("\n")[0].lstrip("# "))
    links = "".join(f'<a href="{name}.html">{text}</a>' for text, name in _NAVIGATION.items())
    body = "\n".join(_blocks(re.sub(r"<!--.*?-->", "", markdown, flags=re.DOTALL).splitlines()))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title} · Alignfit</title><style>{_STYLE}</style></head>\n"
        f"<body><nav>{links}</nav>\n{body}\n</body></html>\n"
    )


def anchor(heading: str) -> str:
    return "".join(letter for letter in heading.lower() if letter.isalnum() or letter in " -_").replace(" ", "-")


def _blocks(lines: list[str]) -> Iterator[str]:
    def taken(belongs: str) -> list[str]:
        count = next((n for n, line in enumerate(lines) if not re.match(belongs, line)), len(lines))
        block, lines[:count] = lines[:count], []
        return block

    while lines:
        first = lines.pop(0)
        if first.startswith("```"):
            yield _code(taken("(?!```)"))
            del lines[:1]
        elif first.startswith("    ") and first.strip():
            yield _code([line[4:] for line in (first, *taken("    |$"))])
        elif heading := re.match(r"(#{1,6}) (.*)", first):
            level = len(heading[1])
            yield f'<h{level} id="{anchor(heading[2])}">{_inline(heading[2])}</h{level}>'
        elif first.startswith("|"):
            yield _table([first, *taken(r"\|")])
        elif _ITEM.match(first):
            yield _list([first, *taken(rf"{_ITEM.pattern}| |$")])
        elif first.strip():
            rest = taken(r"(?!```|#+ |\||- |1\. )\s*\S")
            yield f"<p>{_inline(' '.join([first, *rest]))}</p>"


def _code(lines: list[str]) -> str:
    text = "\n".join(lines).rstrip()
    return f"<pre><code>{html.escape(text)}</code></pre>"


def _table(lines: list[str]) -> str:
    head, rule, *rows = (re.split(r"(?<!\\)\|", line.strip())[1:-1] for line in lines)
    sides = [' class="right"' * cell.strip().endswith(":") for cell in rule]

    def row(name: str, cells: list[str]) -> str:
        texts = (_inline(cell.strip().replace("\\|", "|")) for cell in cells)
        return f"<tr>{''.join(f'<{name}{side}>{text}</{name}>' for side, text in zip(sides, texts))}</tr>"

    return f'<div class="table"><table>{row("th", head)}{"".join(row("td", cells) for cells in rows)}</table></div>'


def _list(lines: list[str]) -> str:
    items: list[tuple[bool, list[str]]] = []
    indent = 0
    for line in lines:
        if marker := _ITEM.match(line):
            indent = marker.end()
            items.append((bool(marker[1]), [line[indent:]]))
        else:
            items[-1][1].append(line[min(indent, len(line) - len(line.lstrip())) :])
    written = []
    for numbered, run in groupby(items, key=lambda item: item[0]):
        bodies = (re.sub(r"^<p>(.*?)</p>", r"\1", "".join(_blocks(body)), count=1) for _, body in run)
        name = "ol" if numbered else "ul"
        written.append(f"<{name}>{''.join(f'<li>{body}</li>' for body in bodies)}</{name}>")
    return "".join(written)


def _inline(text: str) -> str:
    parts: list[str] = []
    position = 0
    for found in _INLINE.finditer(text):
        parts += html.escape(text[position : found.start()]), _span(found)
        position = found.end()
    return "".join([*parts, html.escape(text[position:])])


def _span(found: re.Match[str]) -> str:
    if found["code"] or found["escaped"]:
        return f"<code>{html.escape(found['code'])}</code>" if found["code"] else html.escape(found["escaped"])
    if found["strong"] or found["emphasis"]:
        return f"<b>{_inline(found['strong'])}</b>" if found["strong"] else f"<i>{_inline(found['emphasis'])}</i>"
    target = html.escape(found["address"] or _moved(found["target"]))
    if found["image"]:
        return f'<img src="{target}" alt="{html.escape(found["text"])}">'
    return f'<a href="{target}">{_inline(found["text"] or found["address"] or "")}</a>'


def _moved(target: str) -> str:
    if "://" in target:
        return target
    target = target.removeprefix("../").removeprefix("docs/").replace("README.md", "index.md")
    moved, pages_named = re.subn(r"\.md(?=#|$)", ".html", target)
    return moved if pages_named or target.startswith(("#", "images/")) else f"../{target}"
