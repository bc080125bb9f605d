"""Inputs for the tests of screening and of the report, and a reader for the report."""

from html.parser import HTMLParser

from qgis.core import QgsField
from roads import ORIGIN, chained_profile
from running import table_layer

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.crossfall import CrossFall, Ramps
from alignfit.core.tables.crossfall import crossfall_rows
from alignfit.core.tables.profile import ProfileRows
from alignfit.processing_provider import compat

ROAD = Alignment.chained(
    ORIGIN, 0.3, [(500, 0, 0), (60, 0, 0.01), (80, 0.01, 0.01), (60, 0.01, 0), (400, 0, 0), (200, -0.002, -0.002)]
)
CREST = chained_profile([(600, 0.04, 0.04), (150, 0.04, -0.03), (550, -0.03, -0.03)])
# ROAD's first curve is banked, and its second keeps the crown.
BANKED = CrossFall(
    Ramps.through([(0, -0.025), (540, -0.025), (560, -0.07), (640, -0.07), (660, -0.025), (1300, -0.025)]),
    Ramps.through([(0, -0.025), (480, -0.025), (560, 0.07), (640, 0.07), (720, -0.025), (1300, -0.025)]),
)
CANTED = CrossFall(cant=Ramps.through([(0, 0), (500, 0), (560, 0.09), (640, 0.09), (700, 0), (1300, 0)]), gauge=1.0)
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


def crossfall_layer(crossfalls):
    rows = [row.values for name, crossfall in crossfalls.items() for row in crossfall_rows(name, crossfall)]
    names = "route", "side", "sta_start", "sta_end", "pct_start", "pct_end", "cant_start", "cant_end", "gauge"
    return table_layer(
        **{n: [row.get(n) if n in names[:2] or n not in row else float(row[n]) for row in rows] for n in names}
    )


def with_columns(layer, **columns):
    """The layer with fields set, and added if it lacks them. Each is a function of the feature."""
    features = list(layer.getFeatures())
    for name, value_of in columns.items():
        values = [value_of(feature) for feature in features]
        if name not in layer.fields().names():
            kind = compat.TEXT if any(isinstance(value, str) for value in values) else compat.REAL
            layer.dataProvider().addAttributes([QgsField(name, kind)])
            layer.updateFields()
        index = layer.fields().indexOf(name)
        layer.dataProvider().changeAttributeValues({f.id(): {index: value} for f, value in zip(features, values)})
    return layer
