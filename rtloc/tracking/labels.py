"""The paper's way of reporting: the map's strong peaks as they are, with an id carried over from the last result."""

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.peaks import Peaks
from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence
from rtloc.tracking.levels import source_powers
from rtloc.tracking.track import Sighting

WEAKEST = 0.1  # of the strongest peak, at the usual sensitivity
WEAKEST_SMOOTH = 0.6  # the same for the SRP map, whose side lobes are high


class PeakLabeller:
    """Stands in for a `Tracker`."""

    idle = False

    def __init__(self, plan: Plan) -> None:
        self._plan, self._evidence = plan, Evidence(plan)
        weakest = WEAKEST_SMOOTH if plan.settings.method == "srp-phat" else WEAKEST
        self._weakest = weakest ** (2 * plan.settings.sensitivity)
        self._sightings: list[Sighting] = []
        self._ids = 0
        self._now_s = self._then_s = 0.0

    def use(self, working: np.ndarray) -> None:
        self._evidence.use(working)

    def restart(self) -> None:
        self._evidence.clear()

    def follow(self, cells: Cells, now_s: float) -> np.ndarray:
        self._evidence.add(cells)
        self._now_s = now_s
        return cells.weights

    def consider(self, peaks: Peaks) -> None:
        strong = peaks.strengths >= self._weakest * peaks.strengths.max(initial=0)
        places, strengths = self._plan.settle(peaks.places[strong]), peaks.strengths[strong]
        powers = source_powers(self._evidence, self._evidence.hear(places, max(self._evidence.filled, 1)))
        before, self._sightings = self._sightings, []
        for place, strength, power in zip(places, strengths, powers, strict=True):
            same = next((old for old in before if self._plan.grid.distance(old.place, place) < 0.09), None)
            before = [old for old in before if old is not same]
            self._ids += same is None
            number, age_s = (same.id, same.age_s + self._now_s - self._then_s) if same else (self._ids, 0.0)
            if not self._plan.excludes(place):
                self._sightings.append(Sighting(number, place, strength / strengths.max(), power, age_s))
        self._then_s = self._now_s

    def conclude(self) -> None:
        pass

    def sightings(self) -> list[Sighting]:
        return self._sightings
