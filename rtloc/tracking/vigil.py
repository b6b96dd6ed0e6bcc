"""When to run the solver. Known sources follow their own cells, so it is needed only to find new ones."""

import math

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.simd import FAINTEST, LANES, exceeds, fill, kernel, load, maximum, minimum, store, total, zeros
from rtloc.plan import Plan

SOONEST_S, LATEST_S = 0.045, 0.35  # between searches while something sounds, however often results are due
WHEN_QUIET_S = 0.95  # for a sound that creeps in with no stir
# Steady noise gives a band nearly the same power and weight in each step. A step is stirred if one band, or all of them
# together, are off by this many times the median of such deviations: nearly five standard deviations.
STIR, ALERT_S = 7.0, 0.15  # and for how long the solver then stays awake
USUAL_S, DEVIATION_S = 2.0, 6.0  # time constants
RELEARN_S = 0.5  # a stir that lasts this long with no source is a new level of noise
LEAST_DEVIATION, FIRST_DEVIATION, MOST_DEVIATION = 0.002, 0.04, 0.3  # as shares of the mean, over 0.1 s


class Vigil:
    """Each step is `listen`, and then `should_search` unless it is `asleep`."""

    def __init__(self, plan: Plan) -> None:
        self._step_s, self._window_s = plan.step_s, plan.settings.window_s
        self._usual = zeros(2, 2, plan.bands.groups)  # for power and weight: each band's mean and its deviation
        self._first_deviation = FIRST_DEVIATION * math.sqrt(0.1 / plan.step_s)
        self._usual[:, 1] = self._first_deviation
        self._learnt_steps, self._stirred_s = 0, 0.0
        self._awake_s, self._since_search_s = self._window_s, math.inf
        self._news = 0.0
        self.asleep = False  # then the solver needs nothing of this step

    def listen(self, cells: Cells, idle: bool) -> None:
        """`idle` says that no source is known. The window stands still in sleep, so the last must have left it."""
        self._awake_s -= self._step_s
        if not idle:
            self._awake_s, self._learnt_steps = self._window_s, 0
        elif self._is_stirred(cells):
            self._awake_s = max(self._awake_s, ALERT_S)
        self._since_search_s += self._step_s
        self.asleep = self._awake_s <= 0 and self._since_search_s < WHEN_QUIET_S

    def should_search(self, news: float, effort: float) -> bool:
        """`news` is this step's unexplained sound, as a share of the least that could be a new source."""
        self._news += news
        if self._since_search_s < (SOONEST_S if self._news >= 1 and effort > 0 else LATEST_S):
            return False
        self._since_search_s = self._news = 0.0
        return True

    def insist(self) -> None:
        """Search in the next step, whatever it holds."""
        self._since_search_s = math.inf

    def _is_stirred(self, cells: Cells) -> bool:
        self._learnt_steps += 1
        paces = max(self._step_s / USUAL_S, 1 / self._learnt_steps), self._step_s / DEVIATION_S
        stirred = bool(_stirs(cells.power, *paces, self._usual[0]) | _stirs(cells.weights, *paces, self._usual[1]))
        self._stirred_s = self._stirred_s + self._step_s if stirred else 0.0
        if self._stirred_s > RELEARN_S:
            self._learnt_steps, self._stirred_s = 0, 0.0
            # The deviations learn slowly, and digital silence leaves them far too small for any noise.
            self._usual[:, 1] = np.maximum(self._usual[:, 1], self._first_deviation)
        return stirred


@kernel
def _stirs(values: np.ndarray, pace: float, deviation_pace: float, usual: np.ndarray) -> bool:
    """Whether the bands' sums of these cells are unusual; and move the usual toward them."""
    groups = usual.shape[1]
    pool, alone, together = values.shape[1] // groups, fill(0), fill(0)
    for g in range(groups):
        summed, mean, deviation = fill(FAINTEST), load(usual, (0, g)), load(usual, (1, g))
        for t in range(len(values)):
            for b in range(g * pool, (g + 1) * pool):
                summed += load(values, (t, b))
        off = 2.0 * (summed - mean) / (summed + mean)
        size = maximum(off, 0.0 - off)
        alone, together = alone + exceeds(size, STIR * deviation), together + off / deviation
        deviation *= 1.0 + deviation_pace * (2.0 * exceeds(size, deviation) - 1.0)  # settles at the median
        store(usual, (0, g), mean + (summed - mean) * pace)
        store(usual, (1, g), minimum(maximum(deviation, LEAST_DEVIATION), MOST_DEVIATION))
    return total(alone) > 0 or abs(total(together)) > STIR * math.sqrt(groups * LANES)
