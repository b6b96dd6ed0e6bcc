"""SRP-SBL: one sparse power map that explains the SRP frames of all bands."""

import math

import numpy as np

from rtloc.dsp.dictionaries import Dictionary
from rtloc.dsp.dictionaries.coarse import CoarseMapDictionary
from rtloc.dsp.peaks import Peaks
from rtloc.dsp.sbl import Solver, noise_variances
from rtloc.dsp.window import Moments
from rtloc.methods.base import Method
from rtloc.plan import Plan

# The update multiplies, so a place at zero stays there. This share of the total is spread anew before each window.
REBIRTH = 0.1
FINAL_TOLERANCE, FINAL_ITERATIONS = 1e-3, 1000


class SrpSbl(Method):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._solver = Solver(self.dictionary, plan.bands.groups)

    def make_dictionary(self) -> Dictionary:
        pairs, plan = super().make_dictionary(), self.plan
        if not plan.preset.coarse_grid or plan.settings.region:
            return pairs
        return CoarseMapDictionary(plan.bands, plan.aperture, plan.preset.coarse_grid(plan.aperture), pairs)

    def solve(self, moments: Moments, effort: float) -> Peaks:
        preset = self.plan.preset
        gamma, noise = self.values, noise_variances(moments, preset.noise_share)
        summed = float(gamma.sum())
        if math.isinf(effort) or not 1e-6 < summed < math.inf:
            gamma[:], summed = 0.1 / len(gamma), 0.1
        if math.isinf(effort):
            self._converge(moments, noise)
        else:
            gamma += REBIRTH * summed / len(gamma)
            for _ in range(max(math.ceil(effort * preset.iterations), 1)):
                if self._solver.iterate(gamma, moments, noise) < preset.tolerance:
                    break
        return self.finder.find(gamma, float(gamma.sum()) / len(gamma), sparse=True)

    def _converge(self, moments: Moments, noise: np.ndarray) -> None:
        """The change falls about as the reciprocal of the iterations, which tells how many are still to come."""
        share, most = 0.0, int(min(self.plan.preset.whole_iterations, FINAL_ITERATIONS))
        for done in range(1, most + 1):
            change = self._solver.iterate(self.values, moments, noise)
            share = max(share, done / most, FINAL_TOLERANCE / max(change, FINAL_TOLERANCE))
            self.show_progress(share)
            if change < FINAL_TOLERANCE:
                break
