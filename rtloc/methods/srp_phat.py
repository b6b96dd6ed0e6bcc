"""SRP-PHAT: the SRP frames, summed over time and frequency."""

from rtloc.dsp.peaks import Peaks
from rtloc.dsp.window import Moments
from rtloc.methods.base import Method


class SrpPhat(Method):
    weakest_peak = 0.6  # the side lobes are high

    def solve(self, moments: Moments, effort: float) -> Peaks:
        self.values = self.dictionary.steer(moments.mean, moments.covariance, moments.weights)
        return self.finder.find(self.values, max(float(self.values.mean()), 0), sparse=False)
