"""Numbers and points as a LandXML file gives them, turned into metres."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..errors import AlignfitError
from .xml_reading import Node

LINEAR_UNITS = {  # metres
    "millimeter": 0.001,
    "centimeter": 0.01,
    "meter": 1.0,
    "kilometer": 1000.0,
    "inch": 0.0254,
    "foot": 0.3048,
    "USSurveyFoot": 1200 / 3937,
    "mile": 1609.344,
}
AGREEMENT = 0.01  # m: a file's figures agree when they are this close; past it, the user is told
ROUNDING = 0.002  # m: the most that coordinates given to the millimetre can change a length
LARGEST = 1e8  # m: beyond any grid, even with a zone number before the easting
_TWO_FEET = 1e-5  # two units this close in ratio are the two feet, which programs confuse


def same_but_for_the_foot(unit: float, other: float) -> bool:
    return math.isclose(unit, other, rel_tol=_TWO_FEET)


def fault(node: Node, what: str) -> AlignfitError:
    return AlignfitError(f"the {node.tag} at line {node.line} {what}")


def properties(nodes: Iterable[Node]) -> list[tuple[str, str]]:
    """The label and value of each Property among the nodes."""
    return [(node.get("label"), node.get("value")) for node in nodes if node.tag == "Property"]


@dataclass(frozen=True)
class Values:
    unit: float
    named_points: Mapping[str, Node] = field(default_factory=dict)
    easting_first: bool = False
    system: Node | None = None  # the file's Metric or Imperial

    @property
    def imperial(self) -> bool:
        return self.system is not None and self.system.tag == "Imperial"

    def angle(self, node: Node, name: str) -> float | None:
        """In radians."""
        if not node.get(name):
            return None
        value = number(node, node.get(name))
        unit = self.system.get("directionUnit" if name.startswith("dir") else "angularUnit") if self.system else ""
        if abs(value) > LARGEST:
            raise fault(node, f"has a {name} that is too large for an angle")
        if "dd.mm.ss" in unit:
            degrees, rest = divmod(round(abs(value) * 1e4, 6), 1e4)
            return math.copysign(math.radians(degrees + rest // 100 / 60 + rest % 100 / 3600), value)
        return value * (math.pi / 180 if "degree" in unit else math.pi / 200 if "grad" in unit else 1.0)

    def optional(self, node: Node, name: str) -> float | None:
        return self.required(node, name) if node.get(name) else None

    def required(self, node: Node, name: str) -> float:
        if not node.get(name):
            raise fault(node, f"has no {name}")
        return self.metres(node, node.get(name))

    def curvature(self, node: Node, name: str) -> float:
        """Of a radius, without sign. Programs write an infinite one as INF, 0, a huge number or nothing."""
        text = node.get(name)
        radius = math.inf if not text or "inf" in text.lower() else abs(number(node, text)) * self.unit
        if 0 < radius < ROUNDING:
            raise fault(node, f"has a {name} of {text}, which is too small")
        return 1 / radius if 0 < radius < LARGEST * 10 else 0.0

    def numbers(self, node: Node) -> list[float]:
        return [self.metres(node, word) for word in node.text.split()]

    def point(self, parent: Node, tag: str) -> complex:
        point = self.optional_point(parent, tag)
        if point is None:
            raise fault(parent, f"has no {tag}")
        return point

    def optional_point(self, parent: Node, tag: str) -> complex | None:
        node = parent.first(tag)
        if node is None or not (node.text or node.get("pntRef")):
            return None
        return self._coordinates(node) if node.text else self.named(node, node.get("pntRef"))

    def named(self, user: Node, name: str) -> complex:
        if name not in self.named_points:
            raise fault(user, f"refers to point '{name}', which is not among the file's CgPoints")
        return self._coordinates(self.named_points[name])

    def point_list(self, node: Node, size: int) -> list[complex]:
        numbers = self.numbers(node)
        if len(numbers) % size:
            raise fault(node, f"has {len(numbers)} numbers, where each point needs {size}")
        return [self._place(first, second) for first, second in zip(numbers[::size], numbers[1::size])]

    def shown(self, metres: float) -> str:
        """For messages, in the file's own unit."""
        return f"{metres / self.unit:.3f}"

    def _coordinates(self, node: Node) -> complex:
        words = node.text.split()
        numbers = [self.metres(node, word) for word in words[:2]]  # the height is not used, and may be NaN
        if len(words) not in (2, 3):
            raise fault(node, f"has {len(words)} numbers, where it needs a northing and an easting")
        return self._place(*numbers)

    def _place(self, first: float, second: float) -> complex:
        return complex(first, second) if self.easting_first else complex(second, first)

    def metres(self, node: Node, text: str) -> float:
        metres = number(node, text) * self.unit
        if abs(metres) > LARGEST:
            raise fault(node, f"has {text[:40]}, which is too large for a length or a coordinate")
        return metres


def number(node: Node, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        cure = " (LandXML needs decimal points, and spaces between numbers)" if "," in text else ""
        raise fault(node, f"has '{text[:40]}' in place of a number{cure}")
    return value
