"""One list of sources for a whole recording, from what was reported along the way."""

from dataclasses import dataclass

import numpy as np

from rtloc.arrays.grids import fine_step
from rtloc.plan import Plan
from rtloc.tracking.track import Estimate

MOST_REPORTED = 16  # and sixteen times as many are kept along the way, so that memory stays flat
SAME_SOURCE = 2.76  # steps of a fine grid: a little more than parts two peaks there
LEAST_SHARE = 0.03  # of the weight of the most prominent source: less is a passing click


@dataclass(eq=False)
class _Sums:
    id: int
    weight: float
    means: np.ndarray  # weighted sums of the place, its square, the error and the power
    active_steps: float
    best_confidence: float
    age_s: float

    @property
    def place(self) -> np.ndarray:
        return self.means[:4] / self.weight

    def absorb(self, other: "_Sums") -> None:
        self.weight, self.means = self.weight + other.weight, self.means + other.means
        self.active_steps += other.active_steps
        self.best_confidence = max(self.best_confidence, other.best_confidence)
        self.age_s = max(self.age_s, other.age_s)


class Summary:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._steps = plan, 0
        self._by_id: dict[int, _Sums] = {}

    def add(self, estimates: list[Estimate], steps: int = 1) -> None:
        self._steps += steps
        for seen in estimates:
            weight, heard = seen.confidence**2 + 1e-9, seen.place * self._plan.grid.scale
            means = weight * np.array([*seen.place, heard @ heard, seen.error, seen.power])
            sums = _Sums(seen.id, weight, means, seen.activity, seen.confidence, seen.age_s)
            if self._by_id.setdefault(seen.id, sums) is not sums:
                self._by_id[seen.id].absorb(sums)
        if len(self._by_id) > MOST_REPORTED**2:
            self._by_id = {sums.id: sums for sums in self._merged()[: MOST_REPORTED**2 // 2]}

    def estimates(self) -> list[Estimate]:
        """The most prominent first."""
        merged = self._merged()[:MOST_REPORTED]
        return [self._estimate(sums) for sums in merged if sums.weight >= LEAST_SHARE * merged[0].weight]

    def _estimate(self, sums: _Sums) -> Estimate:
        """The error of a source that moved spans its way too."""
        (squared, error, power), heard = sums.means[4:] / sums.weight, sums.place * self._plan.grid.scale
        error = float(np.sqrt(error**2 + 3 * max(squared - heard @ heard, 0)))
        place, activity = self._plan.settle(sums.place), min(sums.active_steps / self._steps, 1)
        return Estimate(sums.id, place, error, sums.best_confidence, activity, power, sums.age_s)

    def _merged(self) -> list[_Sums]:
        kept: list[_Sums] = []
        grid = self._plan.grid
        apart = SAME_SOURCE * fine_step(self._plan.aperture, self._plan.bands.shortest_wavelength_m)
        for sums in sorted(self._by_id.values(), key=lambda sums: -sums.weight):
            if same := next((k for k in kept if grid.distance(k.place, sums.place) < apart), None):
                same.absorb(sums)
            else:
                kept.append(sums)
        self._by_id = {sums.id: sums for sums in kept}
        return sorted(kept, key=lambda sums: -sums.weight)
