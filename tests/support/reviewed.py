"""Inputs for the tests of screening and of the report, and a reader for the report."""

from html.parser import HTMLParser

from roads import ORIGIN, chained_profile
from running import table_layer

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.tables.profile import ProfileRows

ROAD = Alignment.chained(
    ORIGIN, 0.3, [(500, 0, 0), (60, 0, 0.01), (80, 0.01, 0.01), (60, 0.01, 0), (400, 0, 0), (200, -0.002, -0.002)]
)
CREST = chained_profile([(600, 0.04, 0.04), (150, 0.04, -0.03), (550, -0.03, -0.03)])
HOSTILE = [
    "<script>document.title='run'</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></style></svg><!--",
    "A&amp;B 'x' {0} %s \\",
    "שדרות \u202e 国道1号 🚗",
    "x" * 250,
]


def profile_layer(profiles):
    rows = [row.values for name, profile in profiles.items() for row in ProfileRows(name, profile).elements()]
    names = "route", "seq", "sta_start", "length", "z_start", "grade_in", "grade_out"
    return table_layer(
        **{name: [row[name] if name in names[:2] else float(row[name]) for row in rows] for name in names}
    )


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self.texts, self.rows, self._in_cell = html, [], [], [], [], False
        self.feed(html)

    def handle_starttag(self, name, attributes):
        self.tags.append(name)
        self.attributes += attributes
        if name == "tr":
            self.rows.append([])
        elif name == "td":
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, name):
        self._in_cell &= name != "td"

    def handle_data(self, text):
        self.texts.append(text)
        if self._in_cell:
            self.rows[-1][-1] += text

    def row(self, first):
        return next(row for row in self.rows if row[:1] == [first])

    def after(self, label):
        return self.texts[self.texts.index(label) + 1]

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]
