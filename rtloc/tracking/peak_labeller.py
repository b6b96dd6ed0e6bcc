"""The paper's way of reporting: the map's strong peaks as they are, with an id carried over from the last result."""

import math

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.peaks import Peaks
from rtloc.dsp.simd import from_lanes
from rtloc.dsp.stft import POWER_OF_BINS
from rtloc.methods import Method
from rtloc.plan import Plan
from rtloc.tracking.track import Estimate


class PeakLabeller:
    """Stands in for a `Tracker`."""

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan, self._method = plan, method
        self._wavenumbers = plan.bands.bin_wavenumbers[plan.bands.bin_index.ravel()]
        self._covariance = np.zeros((len(self._wavenumbers), len(plan.channels), len(plan.channels)), complex)
        self._frames = 0.0
        self._weakest = method.weakest_peak ** (2 * plan.settings.sensitivity)
        self._estimates: list[Estimate] = []
        self._ids = 0
        self._now_s = self._then_s = 0.0

    def use(self, working: np.ndarray) -> None:
        self._working = working

    def restart(self) -> None:
        self._covariance[:], self._frames = 0, 0.0

    def step(self, cells: Cells, now_s: float, effort: float) -> None:
        keep = math.exp(-2 * self._plan.step_s / self._plan.settings.window_s)
        self._covariance, self._frames = keep * self._covariance, keep * self._frames
        self.gather(cells, now_s, effort)
        self._method.add(cells, cells.weights, self._method.window)
        self._label(self._method.locate(effort))

    def tentative(self) -> list[Estimate]:
        return []

    def gather(self, cells: Cells, now_s: float, effort: float) -> None:
        spectra = from_lanes(np.moveaxis(cells.spectra, 0, 2)) @ [1, 1j]
        self._covariance += spectra @ spectra.conj().transpose(0, 2, 1)
        self._frames += np.count_nonzero(cells.spectra.any((1, 2, 3, 4)))
        self._now_s = now_s

    def summarise(self) -> list[Estimate]:
        return self._label(self._method.locate(math.inf))

    def _label(self, peaks: Peaks) -> list[Estimate]:
        """The paper knows no error and no activity: the grid's separation and a peak's height stand in for them."""
        grid, strong = self._plan.grid, peaks.strengths >= self._weakest * peaks.strengths.max(initial=0)
        places, strengths = self._plan.settle(peaks.places[strong]), peaks.strengths[strong]
        before, self._estimates = self._estimates, []
        for place, strength, power in zip(places, strengths, self._powers(places), strict=True):
            same = next((old for old in before if grid.distance(old.place, place) < math.radians(5)), None)
            before = [old for old in before if old is not same]
            self._ids += same is None
            number, age_s = (same.id, same.age_s + self._now_s - self._then_s) if same else (self._ids, 0.0)
            if not self._plan.excludes(place):
                height = strength / strengths.max()
                self._estimates.append(Estimate(number, place, grid.separation, height, height, power, age_s))
        self._then_s = self._now_s
        return self._estimates

    def estimates(self) -> list[Estimate]:
        return self._estimates

    def _powers(self, places: np.ndarray) -> np.ndarray:
        """What each place's plain beam hears, shared out among the places whose beams overlap with it."""
        waves = np.exp(1j * self._wavenumbers[:, None, None] * self._plan.aperture.lead_m(places))
        waves *= self._working / self._working.sum()
        heard = ((waves.conj() @ self._covariance) * waves).sum(2).real / max(self._frames, 1)
        overlaps = abs(waves.conj() @ waves.transpose(0, 2, 1) * self._working.sum()) ** 2
        return POWER_OF_BINS * (heard**2 / ((overlaps @ heard[..., None])[..., 0] + 1e-300)).sum(0)
