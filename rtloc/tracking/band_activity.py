"""A track's newest gain in the bands of the messages, which are the same for every array and setting."""

import math

import numpy as np

from rtloc.dsp.simd import kernel
from rtloc.messages import ACTIVITY_BAND_HZ, ACTIVITY_BANDS
from rtloc.plan import Plan
from rtloc.tracking.track import Track

_FAINT = 1.5  # the gain per second at which a band reads 3 dB; an idle one seldom has more


class BandActivity:
    def __init__(self, plan: Plan) -> None:
        bands, bins = plan.bands, np.arange(plan.bands.bins)
        hertz = (bands.first_bin + bins) * bands.sample_rate_hz / bands.frame
        self._pooling, self._out = np.zeros((ACTIVITY_BANDS, len(bands.wavenumbers))), np.zeros(ACTIVITY_BANDS, int)
        wanted = np.minimum(hertz // ACTIVITY_BAND_HZ, ACTIVITY_BANDS - 1).astype(int)
        np.add.at(self._pooling, (wanted, bins // bands.pool), 1 / (bands.pool * _FAINT * plan.step_s))

    def of(self, track: Track) -> tuple[int, ...]:
        if track.band_gains is None:
            return (0,) * ACTIVITY_BANDS
        _decibels(self._pooling, track.band_gains, self._out)
        return tuple(self._out.tolist())


@kernel
def _decibels(pooling: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """10 log10(1 + P g), rounded, and at least 0."""
    for band in range(len(out)):
        pooled = 0.0
        for n in range(len(gains)):
            pooled += pooling[band, n] * gains[n]
        out[band] = 10 * math.log10(1 + pooled) + 0.5 if pooled > 0.1 else 0
