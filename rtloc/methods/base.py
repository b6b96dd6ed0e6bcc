"""What the methods share: a dictionary, a window of weighted snapshots, and a peak finder."""

from abc import ABC, abstractmethod

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.dictionaries import Dictionary
from rtloc.dsp.dictionaries.explicit import PairDictionary
from rtloc.dsp.dictionaries.lags import BaselineDictionary
from rtloc.dsp.peaks import NO_PEAKS, PeakFinder, Peaks
from rtloc.dsp.simd import exceeds, fill, kernel, load, sqrt, store, total
from rtloc.dsp.window import Moments, Window
from rtloc.plan import Plan

HALF_WEIGHT = 1.0  # a band that holds one clean onset counts half as much as a band full of them


class Method(ABC):
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.active_level = 1e-3 if plan.paper else 2.0
        self.dictionary = self.make_dictionary()
        self.finder = PeakFinder(plan.grid)
        self.values = np.zeros(len(plan.grid.places), np.float32)  # the newest map
        self._working = np.ones(len(plan.channels), bool)
        self.reset()

    def reset(self) -> None:
        self.window = self.make_window(self.plan.steps_per_window)
        self.values[:] = 0
        self.dictionary.reset()

    def use(self, working: np.ndarray) -> None:
        if (working != self._working).any():
            self.dictionary.use(working)
            self._working = working

    def make_dictionary(self) -> Dictionary:
        plan = self.plan
        if plan.fast_path:
            return BaselineDictionary(plan.bands, *plan.fast_path)
        return PairDictionary(plan.bands, plan.aperture, plan.grid, self.active_level)

    def make_window(self, steps: int | None) -> Window:
        return Window(self.plan.bands.groups, self.dictionary.size, steps)

    def add(self, cells: Cells, attention: np.ndarray, window: Window) -> float:
        """The method sees the cells by `attention` in place of their own weights. Returns how much it has seen."""
        snapshots = self.dictionary.snapshots(cells.phases)
        weights, plain = np.empty((2, len(snapshots), *snapshots.shape[2:]), np.float32)
        seen = _weigh(snapshots, attention, self.plan.paper, weights)
        _weigh(snapshots, cells.weights, self.plan.paper, plain)
        window.add(snapshots, weights, plain)
        return float(seen)

    def locate(self, effort: float) -> Peaks:
        """The peaks of the window. Effort runs from 0 to 1; infinity starts cold and runs to convergence."""
        moments = self._moments()
        if not moments.weights.any():
            self.values[:] = 0
            return NO_PEAKS
        return self.solve(moments, effort)

    def srp_map(self) -> np.ndarray:
        """With the cells' own weights, so that known sources show in full."""
        moments = self._moments(plain=True)
        return self.dictionary.steer(moments.mean, moments.covariance, moments.weights)

    def _moments(self, plain: bool = False) -> Moments:
        return self.window.moments(1e-9 if self.plan.paper else HALF_WEIGHT, plain)

    @abstractmethod
    def solve(self, moments: Moments, effort: float) -> Peaks:
        """Set `values` and return its peaks."""


@kernel
def _weigh(snapshots: np.ndarray, trust: np.ndarray, alike: bool, out: np.ndarray) -> float:
    """trust^1.5 |y|^8 for each cell's snapshot y; or 1 for every cell that holds sound. Returns their sum.

    |y| is 1 for a single wave. For several it is less, since pairs with the same baseline then disagree.
    """
    frames, pool, summed = trust.shape[0], trust.shape[1] // out.shape[0], fill(0)
    for g in range(out.shape[0]):
        for cell in range(out.shape[1]):
            squared = fill(0)
            for i in range(snapshots.shape[1]):
                squared += load(snapshots, (g, i, cell)) * load(snapshots, (g, i, cell))
            weight = load(trust, (cell // pool % frames, g * pool + cell % pool))
            weight *= sqrt(weight) * (squared * squared) * (squared * squared)
            store(out, (g, cell), exceeds(squared, 0.0) if alike else weight * exceeds(weight, 1e-9))
            summed += load(out, (g, cell))
    return total(summed)
