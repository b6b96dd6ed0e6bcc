"""Candidates for new sources. Known sources follow their own cells, so the solver runs only when there is news."""

import math

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.methods import Method
from rtloc.tracking.scene import Scene

# Between searches: however often results are due; while there are sources; and for a sound that creeps into silence.
SOONEST_S, LATEST_S, WHEN_IDLE_S = 0.045, 0.3, 0.95
NEWS = 2.0  # times the usual power of the unexplained weights, which steady noise keeps to within a half


class Search:
    def __init__(self, scene: Scene, method: Method) -> None:
        self._scene, self._method = scene, method
        self._news, self._usual, self._since_s = True, 0.0, math.inf

    def listen(self, cells: Cells, unexplained: np.ndarray) -> None:
        """`unexplained` is the part of each cell's weight that no source accounts for."""
        power, step_s = float(np.vdot(unexplained, unexplained)), self._scene.plan.step_s
        self._news |= power > NEWS * self._usual + step_s or bool(self._scene.strays)
        self._usual += (min(power, 2 * NEWS * self._usual + step_s) - self._usual) * min(step_s / WHEN_IDLE_S, 1)
        self._since_s += step_s
        if self._scene.tracks or self._news or self._since_s > WHEN_IDLE_S - LATEST_S:  # or the window can stand still
            self._method.add(cells, unexplained, self._method.window)

    def hurry(self) -> None:
        self._news = True

    def is_due(self, effort: float) -> bool:
        return self._since_s > (SOONEST_S if self._news and effort else LATEST_S if self._scene.tracks else WHEN_IDLE_S)

    def run(self, effort: float) -> tuple[np.ndarray, np.ndarray]:
        """The sparse map's peaks, and the candidates: those, after two more.

        All bands share the sparse map, so a sound in only a few may be outvoted there; it tops the SRP map of what is
        unexplained. And a neighbour of a known source first shows as a stray measurement of that one.
        """
        scene, peaks = self._scene, self._method.locate(effort)
        places = scene.plan.settle(peaks.places[peaks.strengths > peaks.strengths.sum() / 200])
        strays = [place for _, place in sorted(scene.strays, key=lambda stray: stray[0])[-1:]]
        self._news, self._since_s, scene.strays = False, 0.0, []
        return places, scene.plan.settle([*strays, *self._method.loudest_unexplained(), *places])
