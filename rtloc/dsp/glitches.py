"""Breaks in the audio itself: a splice, the edge of a dropout, or a click that hits all channels at one sample.

A break spreads over all frequencies with no delay between the channels, so it looks like a clap from near the axis.
But it is over within a few samples, where a sound takes time to cross the array and rings on after.
"""

import numpy as np

from rtloc.dsp.fft import LOUDEST
from rtloc.dsp.simd import fill, kernel, load, total, within, zeros

SPIKE = 10.0  # times the power on either side; noise on two microphones reaches that once in many thousand samples
SIDE = 12  # samples on each side that a spike is compared with


class GlitchDetector:
    def __init__(self, hop: int, frames: int, microphones: int) -> None:
        self._hop, self._gains = hop, zeros(-(-microphones // 8))
        self._running, self._broken = np.zeros((frames + 1) * hop), np.zeros(frames, bool)

    def broken_frames(self, samples: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Which frames of a step's samples, shaped (samples, groups of microphones, LANES), hold a break."""
        self._gains.ravel()[: len(gains)] = gains
        _find(samples, self._gains, self._hop, SPIKE, self._running, self._broken)
        return self._broken


@kernel
def _find(samples: np.ndarray, gains: np.ndarray, hop: int, spike: float, running: np.ndarray, out: np.ndarray) -> None:
    """The second difference takes out most of a sound's power, and leaves a step as a spike of two samples."""
    for n in range(2, len(samples)):
        power = fill(0)
        for g in range(samples.shape[1]):
            bend = load(samples, (n, g)) - 2.0 * load(samples, (n - 1, g)) + load(samples, (n - 2, g))
            bend = within(bend, LOUDEST) * load(gains, (g,))
            power += bend * bend
        running[n] = running[n - 1] + total(power)
    for t in range(len(out)):
        out[t] = False
    for first in range(1, len(samples) - 2 * SIDE - 6):  # indices that are plainly positive need no wrapping
        n = first + SIDE + 2
        beside = max(running[n - 2] - running[first], running[n + 3 + SIDE] - running[n + 3])
        if running[n + 1] - running[n - 1] > 2 * spike / SIDE * beside + 2e-9 * running[n + 1]:
            for t in range(max(n // hop - 1, 0), min(n // hop + 1, len(out))):
                out[t] |= hop // 8 < n - t * hop < 2 * hop - hop // 8  # at its ends the window hides it
