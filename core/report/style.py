"""The report's style sheet. It is laid out for A4 and US Letter, upright."""

from ..palette import COLOURS, GREY, PURPLE, VERMILION
from ..screening.colours import DIRECTIONS, RATINGS, SIDES

_LINES = {f"{name}-line": ink for name, ink in {**DIRECTIONS, **SIDES}.items()}
_INKS = {**COLOURS, **_LINES, **RATINGS, "dot": GREY, "rejected": PURPLE, "sound": "#aaaaaa", "suspect": VERMILION}
STYLE = """
html { color: #1a1a1a; background: white; font: 14px/1.4 system-ui, sans-serif; print-color-adjust: exact; }
body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.8rem; margin: 0; }
h2 { font-size: 1.35rem; margin: 1.6rem 0 .6rem; border-bottom: 2px solid; }
h3 { font-size: 1.1rem; margin: 1.2rem 0 .4rem; }
h1, h2, h3, h3 + .key { break-after: avoid; }
bdi, p, dd, .words { overflow-wrap: break-word; }
bdi { overflow-wrap: anywhere; }
td bdi { display: inline-block; min-width: 7em; }
a { color: #005a8f; }
a bdi { text-decoration: underline; }
p { margin: .4rem 0; }
.quiet, dt { color: #555; font-size: .86rem; }
.concern { border-left: 3px solid #d55e00; padding-left: .6rem; }
.light { font-weight: normal; }
.loose { font-style: italic; }
dl { display: flex; flex-wrap: wrap; gap: .4rem 1.6rem; margin: .4rem 0; break-inside: avoid; }
dd { margin: 0; font-weight: 600; }
.table { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .35rem; text-align: right; }
th { vertical-align: bottom; border-bottom: 1px solid; }
td { vertical-align: top; border-bottom: 1px solid #ddd; white-space: nowrap; }
th.words, td.words { text-align: left; white-space: normal; }
tr, figure { break-inside: avoid; }
figure { margin: .5rem 0; }
svg { display: block; width: 100%; overflow: visible; font-size: 9px; }
path, rect { fill: none; stroke: currentColor; stroke-linejoin: round; }
rect { color: #888; stroke-width: .6; }
rect.band { fill: var(--ink); opacity: .2; stroke: none; }
text { fill: #333; }
.middle { text-anchor: middle; }
.right { text-anchor: end; }
.small { font-size: 7px; }
.strong { font-weight: 600; }
.grid { color: #ddd; stroke-width: .5; }
.step { color: #777; stroke-width: .6; }
.ink { stroke-width: .8; }
.road { stroke-width: 2.6; }
.trace, path.suspect { stroke-width: 1.5; }
path.dot, path.rejected, path.sound, path.suspect, .end { stroke-linecap: round; }
path.dot { stroke-width: 2; opacity: .65; }
path.rejected { stroke-width: 4; }
.end { stroke-width: 6; }
path.backward-line, path.right-line { stroke-dasharray: 4 2; }
path.poor, path.fair { stroke-width: 7; stroke-linecap: round; }
.rating { white-space: nowrap; }
.rating .poor, .rating .fair { border-left: .7em solid var(--ink); padding-left: .3em; font-weight: 600; }
.key { font-size: .86rem; }
.key span { display: inline-block; margin-right: 1.2rem; white-space: nowrap; }
.key span::before { content: ""; display: inline-block; width: 1.4em; margin-right: .4em; vertical-align: middle;
  border-top: 3px solid var(--ink); }
.key .dot::before, .key .rejected::before { width: 0; border: 3px solid var(--ink); border-radius: 50%; }
.key .backward-line::before, .key .right-line::before { border-top-style: dashed; }
.key .poor::before, .key .fair::before { width: .7em; border-top-width: .7em; }
@page { margin: 14mm 13mm 16mm; @bottom-right { content: counter(page) " of " counter(pages); font: 8pt sans-serif; } }
@media print {
  html { font-size: 8.5pt; }
  body { max-width: none; margin: 0; padding: 0; }
  dl { column-gap: 1.2rem; }
  .page { break-before: page; }
  .table { overflow: visible; }
  table { font-size: .82rem; }
}
""" + "".join(f".{name} {{ --ink: {ink}; }} path.{name} {{ color: {ink}; }}\n" for name, ink in _INKS.items())
