"""A track's newest gain in the bands of the messages, which are the same for every array and setting."""

import numpy as np

from rtloc.messages import ACTIVITY_BAND_HZ, ACTIVITY_BANDS
from rtloc.plan import Plan
from rtloc.tracking.track import Track

_FAINT = 1.5  # the gain per second at which a band reads 3 dB; an idle one seldom has more


class BandActivity:
    def __init__(self, plan: Plan) -> None:
        bands, bins = plan.bands, np.arange(plan.bands.bins)
        hertz = (bands.first_bin + bins) * bands.sample_rate_hz / bands.frame
        self._pooling = np.zeros((len(bands.wavenumbers), ACTIVITY_BANDS))
        wanted = np.minimum(hertz // ACTIVITY_BAND_HZ, ACTIVITY_BANDS - 1).astype(int)
        np.add.at(self._pooling, (bins // bands.pool, wanted), 1 / (bands.pool * _FAINT * plan.step_s))

    def of(self, track: Track) -> tuple[int, ...]:
        if not track.band_gains:
            return (0,) * ACTIVITY_BANDS
        gains = sum(track.band_gains[1:], track.band_gains[0]).ravel() @ self._pooling
        return tuple((10 * np.log10(np.maximum(gains, 0) + 1) + 0.5).astype(int).tolist())
