"""Notice a board that is not turned or placed as the site file says: it hears what others hear, but its rays miss."""

from collections import deque
from statistics import median

import numpy as np

from rtloc.fusion.board_tracks import STEPS_PER_S
from rtloc.fusion.rays import Bundle
from rtloc.fusion.site import Site
from rtloc.fusion.triangulation import NEAREST_M, closest_approach

_SURE = 5.0  # the log-odds that two rays are one source's
_LOOKS = 6, 30  # one a second: the fewest that count, and how many are kept
_MISS = 3.0  # standard deviations


class Misalignment:
    def __init__(self, site: Site) -> None:
        self._neighbours = site.neighbours()
        self._misses: dict[tuple[int, int], deque[float]] = {}

    def look(self, step: int, rays: Bundle) -> None:
        if step % STEPS_PER_S:
            return
        both = rays.pairs(self._neighbours)
        both = both[:, (rays.silent_s[both] < 0.3).all(0)]
        both = both[:, rays.coactivity(*both)[0] > _SURE]
        ranges, gap_m, variance, _ = closest_approach(rays, *both)
        misses = np.where(ranges.min(0) > NEAREST_M, gap_m / np.sqrt(variance + 1e-9), np.inf)
        least: dict[tuple[int, int], float] = {}  # the others may be echoes
        for (first, second), miss in zip(rays.board[both].T.tolist(), misses.tolist(), strict=True):
            least[first, second] = min(least.get((first, second), miss), miss)
        for pair, miss in least.items():
            self._misses.setdefault(pair, deque(maxlen=_LOOKS[1])).append(miss)

    def boards(self) -> set[int]:
        """Those that agree with no other. Of two alone, both."""
        misses = {pair: median(looks) for pair, looks in self._misses.items()}
        agreeing = {board for pair, miss in misses.items() if miss <= _MISS for board in pair}
        return {board for pair, looks in self._misses.items() if len(looks) >= _LOOKS[0] for board in pair} - agreeing
