"""Where a given sequence of grades and arcs lies, roughly: dynamic programming over a grid of stations.

For each piece and each node, the best chain that ends that piece there is kept, as the quadratic cost of the height
and grade that it ends with. So chains are smooth, and a piece's cost allows for all that came before it.
"""

from __future__ import annotations

import numpy as np

from ...errors import Checkpoint
from .model import REVERSE, SYMMETRIC, Sample, Wireframes

NODES_PER_ARC = 20
LEAST_NODES = 120
LONGEST_PIECE = 200  # nodes; a grade can go on by following itself
NEVER = 1e30  # the cost of a chain that does not exist, and the weight that holds a grade straight
WRONG_WAY = 1e12  # the cost of an arc that bends against its form
SLACK = 1e-9  # the weight that makes a piece without points solvable


def place_on_grid(forms: np.ndarray, sample: Sample, checkpoint: Checkpoint) -> Wireframes:
    """Any two arcs that bend the right way stand for an asymmetrical curve here."""
    is_arc, bends_as_before, first_arcs = [False], [0], []
    for form in forms:
        first_arcs.append(len(is_arc))
        is_arc += [True, False] if form == SYMMETRIC else [True, True, False]
        bends_as_before += [0, 0] if form == SYMMETRIC else [0, -1 if form == REVERSE else 1, 0]
    count = max(LEAST_NODES, NODES_PER_ARC * sum(is_arc))
    nodes = np.interp(np.linspace(0, len(sample.x) - 1, count + 1), np.arange(len(sample.x)), sample.x)
    scale = len(is_arc)  # makes a usual piece one unit long
    starts = nodes[_search(np.array(is_arc), np.array(bends_as_before), nodes * scale, scale, sample, checkpoint)]

    first = np.array(first_arcs)
    pvc, pcc, pvt = starts[first], starts[first + 1], starts[first + np.where(forms == SYMMETRIC, 1, 2)]
    splits = np.where(forms == SYMMETRIC, 0.5, (pcc - pvc) / (pvt - pvc))
    return Wireframes(forms[None], np.c_[pvc, pvt].reshape(1, -1), splits[None], np.full((1, len(forms)), 0.5))


def _search(
    is_arc: np.ndarray,
    bends_as_before: np.ndarray,
    nodes: np.ndarray,
    scale: int,
    sample: Sample,
    checkpoint: Checkpoint,
) -> np.ndarray:
    """The node at which each piece starts."""
    x, pieces = sample.x * scale, np.arange(len(is_arc))
    grades = pieces[~is_arc]
    cells = np.append(np.searchsorted(x, nodes[:-1]), len(x))
    # A chain's cost is v'Pv - 2q'v + k for v = (height, grade). Kept: P00, P01, P11, q0, q1, k, the last arc's rate.
    # Row 0 is the empty chain, and row p + 1 ends with piece p.
    chains = np.zeros((7, len(pieces) + 1, len(nodes)))
    chains[[0, 2]], chains[5] = SLACK, NEVER
    chains[5, :2, 0] = 0
    start_of = np.zeros((len(pieces), len(nodes)), int)
    goes_on = np.zeros((len(pieces), len(nodes)), bool)
    sums = np.zeros((9, len(nodes)))  # over the points since each node: 1, u, ... u^4, z, z u, z u^2, z^2
    stiffness = np.where(is_arc, SLACK, NEVER)[:, None]

    for node in range(1, len(nodes)):
        checkpoint()
        since = slice(max(node - LONGEST_PIECE, 0), node)
        cell = slice(cells[node - 1], cells[node])
        powers = (x[cell] - nodes[since, None]) ** np.arange(5)[:, None, None]
        weights, z = sample.weights[cell], sample.z[cell]
        sums[:5, since] += powers @ weights
        sums[5:8, since] += powers[:3] @ (weights * z)
        sums[8, since] += weights @ z**2

        before = chains[:, :-1, since].copy()
        if since.start:
            before[:, grades, 0] = chains[:, grades + 1, since.start]
        s = sums[:, since]
        terms = (
            *(before[0] + s[0], before[1] + s[1], s[2] / 2, before[2] + s[2], s[3] / 2, s[4] / 4 + stiffness),
            *(before[3] + s[5], before[4] + s[6], s[7] / 2, before[5] + s[8]),
        )
        costs, rates = _least(*terms)
        costs += WRONG_WAY * (bends_as_before[:, None] * before[6] * rates < 0)
        pick = np.argmin(costs, axis=1)
        picked = [np.broadcast_to(term, costs.shape)[pieces, pick] for term in terms]
        picked[-1] = picked[-1] + WRONG_WAY * (bends_as_before * before[6][pieces, pick] * rates[pieces, pick] < 0)
        chains[:6, 1:, node] = _carried(picked, nodes[node] - nodes[since.start + pick])
        chains[6, 1:, node] = rates[pieces, pick]
        start_of[:, node] = since.start + pick
        goes_on[grades, node] = (pick[grades] == 0) & bool(since.start)

        least = costs[pieces, pick]
        empty = grades[1:][least[grades[1:] - 1] < least[grades[1:]]]  # curves may touch
        chains[:, empty + 1, node] = chains[:, empty, node]
        start_of[empty, node], goes_on[empty, node] = node, False

    starts, node = np.zeros(len(pieces), int), len(nodes) - 1
    for piece in pieces[::-1]:
        while goes_on[piece, node]:
            node = start_of[piece, node]
        starts[piece] = node = start_of[piece, node]
    return starts


def _least(*terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least of a quadratic in (height, grade, rate), and the rate there, by elimination."""
    h00, h01, h02, h11, h12, h22, q0, q1, q2, constant = terms
    by0, by1 = h01 / h00, h02 / h00
    h11, h12, q1 = np.maximum(h11 - by0 * h01, SLACK), h12 - by0 * h02, q1 - by0 * q0
    by2 = h12 / h11
    h22, q2 = np.maximum(h22 - by1 * h02 - by2 * h12, SLACK), q2 - by1 * q0 - by2 * q1
    return constant - q0 * q0 / h00 - q1 * q1 / h11 - q2 * q2 / h22, q2 / h22


def _carried(terms: list[np.ndarray], length: np.ndarray) -> np.ndarray:
    """The same quadratic in the height and grade at the piece's end, with the rate minimised out."""
    h00, h01, h02, h11, h12, h22, q0, q1, q2, constant = terms
    normal = np.moveaxis(np.array([[h00, h01, h02], [h01, h11, h12], [h02, h12, h22]]), 2, 0)
    back = np.tile(np.eye(3), (len(length), 1, 1))
    back[:, 0, 1], back[:, 1, 2], back[:, 0, 2] = -length, -length, length**2 / 2
    h = np.moveaxis(back.swapaxes(1, 2) @ normal @ back, 0, 2)
    q = np.einsum("bij,ib->jb", back, np.array([q0, q1, q2]))
    by = np.array([h[0, 2], h[1, 2], q[2]]) / h[2, 2]
    p00, p01, p11 = h[0, 0] - by[0] * h[0, 2], h[0, 1] - by[0] * h[1, 2], h[1, 1] - by[1] * h[1, 2]
    return np.array([p00 + SLACK, p01, p11 + SLACK, q[0] - by[0] * q[2], q[1] - by[1] * q[2], constant - by[2] * q[2]])
