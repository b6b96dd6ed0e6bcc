"""The paper's way of reporting: the map's strong peaks as they are, with an id carried over from the last result."""

import math

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.peaks import Peaks
from rtloc.dsp.simd import from_lanes
from rtloc.dsp.stft import POWER_OF_BINS
from rtloc.plan import Plan
from rtloc.tracking.track import Sighting

WEAKEST = 0.1  # of the strongest peak, at the usual sensitivity
WEAKEST_SMOOTH = 0.6  # the same for the SRP map, whose side lobes are high


class PeakLabeller:
    """Stands in for a `Tracker`."""

    idle = False

    def __init__(self, plan: Plan, forgetting: bool = True) -> None:
        self._plan, self._keep = plan, math.exp(-2 * plan.step_s / plan.settings.window_s) if forgetting else 1.0
        self._wavenumbers = plan.bands.bin_wavenumbers[plan.bands.bin_index.ravel()]
        self._covariance = np.zeros((len(self._wavenumbers), len(plan.channels), len(plan.channels)), complex)
        self._frames = 0.0
        weakest = WEAKEST_SMOOTH if plan.settings.method == "srp-phat" else WEAKEST
        self._weakest = weakest ** (2 * plan.settings.sensitivity)
        self._sightings: list[Sighting] = []
        self._ids = 0
        self._now_s = self._then_s = 0.0

    def use(self, working: np.ndarray) -> None:
        self._working = working

    def restart(self) -> None:
        self._covariance[:], self._frames = 0, 0.0

    def follow(self, cells: Cells, now_s: float) -> np.ndarray:
        spectra = from_lanes(np.moveaxis(cells.spectra, 0, 2)) @ [1, 1j]
        self._covariance = self._keep * self._covariance + spectra @ spectra.conj().transpose(0, 2, 1)
        self._frames = self._keep * self._frames + np.count_nonzero(cells.spectra.any((1, 2, 3, 4)))
        self._now_s = now_s
        return cells.weights

    def news_in(self, unexplained: float) -> float:
        """It knows only what the solver tells it."""
        return math.inf

    def consider(self, peaks: Peaks) -> None:
        strong = peaks.strengths >= self._weakest * peaks.strengths.max(initial=0)
        places, strengths = self._plan.settle(peaks.places[strong]), peaks.strengths[strong]
        powers = self._powers(places)
        before, self._sightings = self._sightings, []
        for place, strength, power in zip(places, strengths, powers, strict=True):
            same = next((old for old in before if self._plan.grid.distance(old.place, place) < 0.09), None)
            before = [old for old in before if old is not same]
            self._ids += same is None
            number, age_s = (same.id, same.age_s + self._now_s - self._then_s) if same else (self._ids, 0.0)
            if not self._plan.excludes(place):
                self._sightings.append(Sighting(number, place, strength / strengths.max(), power, age_s))
        self._then_s = self._now_s

    def _powers(self, places: np.ndarray) -> np.ndarray:
        """What each place's plain beam hears, shared out among the places whose beams overlap with it."""
        waves = np.exp(1j * self._wavenumbers[:, None, None] * self._plan.aperture.lead_m(places))
        waves *= self._working / self._working.sum()
        heard = ((waves.conj() @ self._covariance) * waves).sum(2).real / max(self._frames, 1)
        overlaps = abs(waves.conj() @ waves.transpose(0, 2, 1) * self._working.sum()) ** 2
        return POWER_OF_BINS * (heard**2 / ((overlaps @ heard[..., None])[..., 0] + 1e-300)).sum(0)

    def conclude(self) -> None:
        pass

    def sightings(self) -> list[Sighting]:
        return self._sightings
