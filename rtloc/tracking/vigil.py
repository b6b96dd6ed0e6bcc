"""When to run the solver. Known sources follow their own cells, so it is needed only to find new ones."""

from rtloc.dsp.cells import Cells
from rtloc.plan import Plan

EVERY_S = 0.045  # however often results are due
WHEN_QUIET_S = 0.35  # often enough for a sound that creeps in with no onset
USUAL_S = 2.0


class Vigil:
    def __init__(self, plan: Plan) -> None:
        self._step_s, self._window_s = plan.step_s, plan.settings.window_s
        self._usual = 0.0
        self.quiet = False  # then a sample of the steps is enough for the solver
        self._since_onset_s, self._since_search_s = 0.0, float("inf")

    def should_search(self, cells: Cells, idle: bool, effort: float) -> bool:
        weight = float(cells.weights.sum())
        self._since_onset_s = 0.0 if weight > 1.5 * self._usual + 1 else self._since_onset_s + self._step_s
        self._usual += (weight - self._usual) * min(self._step_s / USUAL_S, 1)
        self._since_search_s += self._step_s
        self.quiet = idle and self._since_onset_s > min(self._window_s, WHEN_QUIET_S)
        if self._since_search_s < (WHEN_QUIET_S if self.quiet or effort <= 0 else EVERY_S):
            return False
        self._since_search_s = 0.0
        return True
