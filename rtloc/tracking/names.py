"""Ids: a source that sounds again from where one fell silent is taken to be the same."""

import math
from collections import deque

import numpy as np

from rtloc.arrays.grids import Grid
from rtloc.tracking.track import Track

REMEMBER_S, MOST_REMEMBERED = 60.0, 32
SAME_PLACE = math.radians(7)
WALK_ON_S = 2.0  # how long a silent source is assumed to keep its speed


class Names:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._silent: deque[Track] = deque(maxlen=MOST_REMEMBERED)
        self._last = 0

    def remember(self, track: Track) -> None:
        if track.id:
            self._silent.append(track)

    def recognise(self, track: Track, now_s: float) -> None:
        """Give a new track the id and age of the silent source that it is most likely to be, if any."""
        known = [old for old in self._silent if now_s - old.heard.last_s < REMEMBER_S]
        old = min(known, key=lambda old: self._mismatch(old, track.place, now_s), default=None)
        if old and self._mismatch(old, track.place, now_s) < 1:
            self._silent.remove(old)
            track.id, track.born_s = old.id, old.born_s

    def id_of(self, track: Track) -> int:
        if not track.id:
            track.id = self._last = self._last + 1
        return track.id

    def _mismatch(self, old: Track, place: np.ndarray, now_s: float) -> float:
        way = np.append(old.motion.rate, 0) * min(now_s - old.heard.last_s, WALK_ON_S)
        # It may have stopped, or gone on, or anything between.
        return self._grid.distance(old.place + way / 2, place) / (SAME_PLACE + math.hypot(*way) / 2)
