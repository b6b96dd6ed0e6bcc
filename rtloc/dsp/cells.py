"""Time-frequency cells: each one's phases, and how far to trust that it holds direct sound."""

from dataclasses import dataclass

import numpy as np

from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import FAINTEST, LANES, exceeds, fill, kernel, load, maximum, minimum, sqrt, store, zeros

# Power that lingers no longer than in a room with this reverberation time may be an echo.
REVERBERATION_S = 0.5
# The weight of a sound that neither rises nor fades, where a sharp onset has 1.
STEADY_WEIGHT = 0.04
PEAK_S = 3.0  # a bin's recent peak is forgotten by 60 dB in this time, more slowly than any room forgets it
DEEP_IN_A_TAIL = 1 / 6  # under this share of that peak, a rise is ever more likely to be the flutter of a tail
DYNAMIC_RANGE = 1e-7  # so far under a frame's loudest bin, a cell may be its distortion


@dataclass(slots=True)
class Cells:
    spectra: np.ndarray  # (frames, blocks, microphones, 2, LANES), with the capsules' gains evened out
    phases: np.ndarray  # the same with magnitude 1: PHAT. Both are zero for a masked microphone.
    power: np.ndarray  # (frames, blocks, LANES), of all microphones together
    weights: np.ndarray  # (frames, blocks, LANES)


class CellAnalyser:
    def __init__(self, bands: Bands, frames: int, microphones: int) -> None:
        blocks = len(bands.bin_index)
        self._decays = (1e-6 ** (bands.hop_s / np.array([REVERBERATION_S, PEAK_S]))).astype(np.float32)
        # The most power that a Hann window leaks from each bin into each other, with 10 dB to spare.
        apart = abs(bands.bin_index.reshape(-1, 1, 1) - bands.bin_index).astype(float)
        side_lobes = 10 / np.maximum(np.pi * apart * (apart**2 - 1), 10) ** 2
        self._leakage = zeros(bands.bin_index.size, blocks)
        self._leakage[:] = np.maximum(side_lobes, DYNAMIC_RANGE) * (apart > 0)
        self._phases, self._power = zeros(frames, blocks, microphones, 2), zeros(frames, blocks)
        self._weights, self._held = zeros(frames, blocks), zeros(2, blocks)
        self._fresh = True

    def restart(self) -> None:
        """Audio that begins is not a sound that begins: the next frame is no onset."""
        self._fresh = True

    def analyse(self, spectra: np.ndarray, gains: np.ndarray) -> Cells:
        """Scales `spectra` in place. The result is overwritten by the next call."""
        _phase_transform(spectra, gains, self._phases, self._power)
        if self._fresh:
            self._held[:], self._fresh = self._power[:2].max(0), False
        _weigh(self._power, self._held, self._decays, self._weights)
        _drop_leakage(self._power, self._leakage, self._weights)
        return Cells(spectra, self._phases, self._power, self._weights)


@kernel
def _phase_transform(spectra: np.ndarray, gains: np.ndarray, phases: np.ndarray, power: np.ndarray) -> None:
    """P / |P|: the product of two of these is the paper's PHAT-weighted cross-spectrum."""
    for t in range(spectra.shape[0]):
        for b in range(spectra.shape[1]):
            summed = fill(0)
            for m in range(spectra.shape[2]):
                re, im = load(spectra, (t, b, m, 0)) * gains[m], load(spectra, (t, b, m, 1)) * gains[m]
                squared = re * re + im * im
                scale = exceeds(squared, FAINTEST) / sqrt(maximum(squared, FAINTEST))
                store(spectra, (t, b, m, 0), re)
                store(spectra, (t, b, m, 1), im)
                store(phases, (t, b, m, 0), re * scale)
                store(phases, (t, b, m, 1), im * scale)
                summed += squared
            store(power, (t, b), summed)


@kernel
def _weigh(power: np.ndarray, held: np.ndarray, decays: np.ndarray, weights: np.ndarray) -> None:
    """The squared share of the power that no echo of earlier frames explains, and a little for keeping level."""
    for b in range(power.shape[1]):
        echo, peak = load(held, (0, b)), load(held, (1, b))
        for t in range(power.shape[0]):
            now, expected = load(power, (t, b)), maximum(echo * decays[0], FAINTEST)
            echo, peak = maximum(now, expected), maximum(now, maximum(peak * decays[1], FAINTEST))
            direct, level = 1.0 - expected / echo, now / peak
            onset = direct * direct * minimum(level / DEEP_IN_A_TAIL, 1.0)
            store(weights, (t, b), (onset + STEADY_WEIGHT * level * level) * exceeds(level, 1e-4))
        store(held, (0, b), echo)
        store(held, (1, b), peak)


@kernel
def _drop_leakage(power: np.ndarray, leakage: np.ndarray, weights: np.ndarray) -> None:
    """A cell that holds only another frequency's leakage has that one's phases, which point the wrong way here."""
    for t in range(power.shape[0]):
        for b in range(power.shape[1]):
            even = odd = fill(0)
            for source in range(power.shape[1]):
                for lane in range(0, LANES, 2):
                    even = maximum(even, load(leakage, (source * LANES + lane, b)) * power[t, source, lane])
                    odd = maximum(odd, load(leakage, (source * LANES + lane + 1, b)) * power[t, source, lane + 1])
            store(weights, (t, b), load(weights, (t, b)) * exceeds(load(power, (t, b)), maximum(even, odd)))
