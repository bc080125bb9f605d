"""Heights between the cells of a grid that is read a tile at a time."""

from __future__ import annotations

from functools import lru_cache
from typing import Callable

import numpy as np

from .levels import LARGEST_HEIGHT, is_code

TILE = 256  # cells a side
TILES_KEPT = 64  # 34 MB
CODE_CLIFF = 5.0  # a no-data code this far from a cell beside it, in the grid's unit, is not a height


class Grid:
    """`read(column, row, width, height)` gives cells with NaN for no data. Row 0 is at the top."""

    def __init__(self, width: int, height: int, read: Callable[[int, int, int, int], np.ndarray]) -> None:
        self.width, self.height = width, height

        @lru_cache(maxsize=TILES_KEPT)
        def tile(across: int, down: int) -> np.ndarray:
            """With one more cell to the right and below, so that any four neighbours are in one tile."""
            column, row = across * TILE, down * TILE
            cells = read(column, row, min(TILE + 1, width - column), min(TILE + 1, height - row))
            return np.pad(np.where(np.abs(cells) < LARGEST_HEIGHT, cells, np.nan), ((0, 1), (0, 1)), "edge")

        self._tile = tile

    def heights(self, places: np.ndarray) -> np.ndarray:
        """Bilinear, at column + 1j * row from the grid's corner. NaN outside the grid and beside a void."""
        heights = np.full(len(places), np.nan)
        x, y = places.real, places.imag
        inside = np.flatnonzero((x >= 0) & (x <= self.width) & (y >= 0) & (y <= self.height))
        # In the outer half cell the nearest two cells are carried on, which keeps the slope.
        x, y = x[inside] - 0.5, y[inside] - 0.5
        columns = np.clip(x, 0, max(self.width - 2, 0)).astype(int)
        rows = np.clip(y, 0, max(self.height - 2, 0)).astype(int)
        keys = rows.astype(np.int64) // TILE * self.width + columns // TILE
        order = np.argsort(keys, kind="stable")
        tiles, firsts = np.unique(keys[order], return_index=True)
        corners = np.empty((4, len(inside)))
        for key, mine in zip(tiles.tolist(), np.split(order, firsts[1:])):
            tile, row, column = self._tile(key % self.width, key // self.width), rows[mine] % TILE, columns[mine] % TILE
            corners[:, mine] = [tile[row + down, column + across] for down in (0, 1) for across in (0, 1)]
        top, bottom = corners[0::2] + (corners[1::2] - corners[0::2]) * (x - columns)
        beside_code = is_code(corners).any(axis=0) & (np.ptp(corners, axis=0) > CODE_CLIFF)
        heights[inside] = np.where(beside_code, np.nan, top + (bottom - top) * (y - rows))
        return heights
