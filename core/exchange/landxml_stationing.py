"""The StaEquations of a LandXML Alignment, and the two ways in which railways give their kilometre posts.

Sweden's files restart the stations at each post, and name it in a property: ahdEqn="KM42+". Inframodel's stations run
on; a post is an equation that changes nothing, named by its `desc`, whose staBack is the length of the last kilometre.
"""

from __future__ import annotations

import re

from ..geometry.stationing import Post, StationEquation, post_name
from .landxml_elements import Note
from .landxml_values import AGREEMENT, Values, fault, properties
from .xml_reading import Node

_KILOMETRE_NUMBER = re.compile(r"-?\d{1,5}[A-Za-z]{0,2}")


def read_equations(alignment: Node, values: Values, note: Note) -> list[StationEquation]:
    nodes = alignment.all("StaEquation")
    if all(node.get("staInternal") for node in nodes):
        nodes.sort(key=lambda node: values.required(node, "staInternal"))
    equations: list[StationEquation] = []
    shift = 0.0  # from internal stations to those that the file writes
    for node in nodes:
        no_back = node.get("staBack").lower() == "nan"
        internal, back = values.optional(node, "staInternal"), None if no_back else values.optional(node, "staBack")
        ahead = values.required(node, "staAhead")
        if internal is None:
            if back is None:
                raise fault(node, "has neither staInternal nor staBack")
            internal = back - shift
        runs_on = abs(ahead - internal) <= AGREEMENT and abs(shift) <= AGREEMENT
        from_last = bool(runs_on and equations and back and abs(internal - equations[-1].internal - back) <= AGREEMENT)
        name = post_name(node.get("desc"))
        is_post = runs_on and bool(name) and bool(no_back or from_last or _KILOMETRE_NUMBER.fullmatch(name))
        if back is not None and abs(internal + shift - back) > AGREEMENT and not (is_post or from_last):
            note(
                f"the StaEquation at line {node.line} has a staBack of {values.shown(back)}, but its staInternal "
                f"makes that {values.shown(internal + shift)}. The staInternal was followed"
            )
        if node.get("staIncrement").lower() == "decreasing":
            note(
                f"stations decrease after the StaEquation at line {node.line}, which Alignfit cannot hold. "
                "They increase from its station ahead, so they differ from the drawing's"
            )
        if restart := post_name(dict(properties(node.walk())).get("ahdEqn", "")):
            post = Post.numbered(restart)
            equations.append(StationEquation(internal, post.station + ahead, post))
        else:
            equations.append(StationEquation(internal, ahead, Post(name, ahead) if is_post else None))
        shift = ahead - internal
    return sorted(equations)
