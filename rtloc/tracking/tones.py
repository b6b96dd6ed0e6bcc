"""Tones: find a low one, and keep a source through a long one.

Once a tone has filled a room it is a standing wave, which points nowhere in particular: only its onset shows where
it comes from. So a tone that began with a source belongs to that source for as long as it holds.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import LANES, kernel, load, minimum, store, total
from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence

ONSET_RISE = 30.0  # over what the bin held before
FAINTEST_PARTIAL = 0.003  # of the loudest
DEEPEST_DIP = 0.02  # as the echoes build up they may cancel much of the direct sound
RIPPLE = 0.4  # the least power in a tenth of a second against the most; noise and speech vary far more
PROMINENCE, FARTHEST = 4.0, 5  # over the least of so many bins on each side
TOWERING = 15.0  # times the mean of all bins, each at its least within a step
SPAN_S, PATIENCE_S = 0.096, 0.5


class Tone:
    def __init__(self, least_power: np.ndarray, bands: Bands, now_s: float) -> None:
        self._least_power, self._bands, self._held_s = least_power, bands, now_s
        self._span = round(SPAN_S / bands.hop_s)

    @classmethod
    def beginning(cls, power: np.ndarray, votes: np.ndarray, bands: Bands, now_s: float) -> "Tone | None":
        """The bins that rose with the loudest cell that a new source won. Both are (frames, blocks, LANES)."""
        frame = int((power * votes).argmax()) // power[0].size
        if frame < 6:
            return None
        before, since = power[: frame - 3].mean(0), power[frame:].max(0)
        rose = (since > ONSET_RISE * before) & (since > FAINTEST_PARTIAL * since.max())
        return cls(np.where(rose, np.maximum(DEEPEST_DIP * since, 5 * before), np.inf), bands, now_s)

    def holding(self, power: np.ndarray, now_s: float) -> np.ndarray | None:
        """The bins in which it still sounds, if any."""
        recent = power[-self._span :]
        least = recent.min(0)
        bins = least > np.maximum(self._least_power, RIPPLE * recent.max(0))
        if not bins.any() or not (bins := bins & _stand_out(least, self._bands)).any():
            return None
        self._held_s = now_s
        return bins

    def is_over(self, now_s: float) -> bool:
        return now_s - self._held_s > PATIENCE_S


def _stand_out(power: np.ndarray, bands: Bands) -> np.ndarray:
    """Which bins are far above some bin on either side. Noise over many microphones can be as steady as a tone."""
    beyond = FARTHEST, FARTHEST + power.size - bands.bins
    around = np.pad(power.ravel()[bands.in_order[: bands.bins]], beyond, "reflect")
    lowest = sliding_window_view(around, FARTHEST).min(1)
    return power > PROMINENCE * np.maximum(lowest[bands.bin_index], lowest[bands.bin_index + FARTHEST + 1])


def low_tone_place(plan: Plan, evidence: Evidence, spectra: np.ndarray) -> np.ndarray | None:
    """Where the phases of a low tone, or of a voice's harmonic, point, if one towers over the newest cells.

    The solver would miss it or misplace it: its lowest bands have little weight, and span much of an octave.
    """
    block, lane = _towering(evidence.power[-evidence.step :], np.empty(evidence.resolving.shape, np.float32))
    wavenumber = plan.bands.bin_wavenumbers[plan.bands.bin_index[block, lane]]
    if block < 0 or wavenumber * plan.aperture.diameter_m > 2 * np.pi:  # there phases wrap, and the solver finds it
        return None
    tone = spectra[:, block, :, 0, lane] + 1j * spectra[:, block, :, 1, lane]
    return evidence.direction_of(np.angle(tone.sum(1).conj() @ tone) / wavenumber)


@kernel
def _towering(power: np.ndarray, least: np.ndarray) -> tuple[int, int]:
    """The block and lane of the bin whose least power towers over the others' least; or -1 for both."""
    highest, summed, top = 0.0, 0.0, (-1, -1)
    for b in range(power.shape[1]):
        lowest = load(power, (0, b))
        for t in range(len(power)):
            lowest = minimum(lowest, load(power, (t, b)))
        store(least, (b,), lowest)
        summed += total(lowest)
        for lane in range(LANES):
            if least[b, lane] > highest:
                highest, top = least[b, lane], (b, lane)
    return top if highest > TOWERING * summed / least.size else (-1, -1)
