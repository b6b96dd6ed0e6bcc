"""One list of sources for a whole recording, from what was reported along the way."""

from dataclasses import dataclass

import numpy as np

from rtloc.plan import Plan
from rtloc.tracking.track import Sighting

MOST_KEPT, MOST_REPORTED = 256, 16
SAME = 0.08  # about 5 degrees
LEAST_SHARE = 0.03  # of the weight of the most prominent source


@dataclass(eq=False)
class _Sums:
    """Each weighted by confidence."""

    id: int
    weight: float
    place: np.ndarray
    power: float
    best_confidence: float
    age_s: float

    def absorb(self, other: "_Sums") -> None:
        self.weight, self.power = self.weight + other.weight, self.power + other.power
        self.place = self.place + other.place
        self.best_confidence, self.age_s = (
            max(self.best_confidence, other.best_confidence),
            max(self.age_s, other.age_s),
        )


class Summary:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._by_id: dict[int, _Sums] = {}

    def add(self, sightings: list[Sighting]) -> None:
        for seen in sightings:
            weight = seen.confidence**2 + 1e-9
            sums = _Sums(seen.id, weight, weight * seen.place, weight * seen.power, seen.confidence, seen.age_s)
            if self._by_id.setdefault(seen.id, sums) is not sums:
                self._by_id[seen.id].absorb(sums)
        if len(self._by_id) > MOST_KEPT:
            self._by_id = {sums.id: sums for sums in self._merged()[: MOST_KEPT // 2]}

    def sightings(self) -> list[Sighting]:
        """The most prominent first."""
        merged = self._merged()[:MOST_REPORTED]
        return [
            Sighting(s.id, self._plan.settle(s.place / s.weight), s.best_confidence, s.power / s.weight, s.age_s)
            for s in merged
            if s.weight >= LEAST_SHARE * merged[0].weight
        ]

    def _merged(self) -> list[_Sums]:
        kept: list[_Sums] = []
        for sums in sorted(self._by_id.values(), key=lambda sums: -sums.weight):
            place = sums.place / sums.weight
            same = next((k for k in kept if self._plan.grid.distance(k.place / k.weight, place) < SAME), None)
            if same:
                same.absorb(sums)
            else:
                kept.append(sums)
        self._by_id = {sums.id: sums for sums in kept}
        return sorted(kept, key=lambda sums: -sums.weight)
