"""Screening's colours on the map and in the report.

They avoid the blue, vermilion and green of the elements, and darken as the finding gets worse, so that they also read
in grey and to the colour-blind.
"""

FINE, WATCH, BAD, UNKNOWN = "#c9c3dc", "#e0b400", "#8c0a6e", "#999999"
FLAGS = {"slow": BAD, "doubtful": WATCH, "ok": FINE}
RATINGS = {"poor": BAD, "fair": WATCH, "good": FINE}
DIRECTIONS = {"forward": "#3b2a80", "backward": "#a6761d"}
SIDES = {"left": "#3b2a80", "right": "#a6761d", "cant": "#3b2a80"}
