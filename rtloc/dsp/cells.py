"""Time-frequency cells: each one's phases, and how far to trust that it holds direct sound."""

from dataclasses import dataclass

import numpy as np

from rtloc.dsp.simd import FAINTEST, exceeds, fill, kernel, load, maximum, minimum, sqrt, store, zeros

# Power that lingers no longer than in a room with this reverberation time may be an echo.
REVERBERATION_S = 0.5
# The weight of a sound that neither rises nor fades, where a sharp onset has 1.
STEADY_WEIGHT = 0.04
PEAK_S = 3.0  # a bin's recent peak is forgotten by 60 dB in this time, more slowly than any room forgets it
DEEP_IN_A_TAIL = 1 / 6  # under this share of that peak, a rise is ever more likely to be the flutter of a tail


@dataclass(frozen=True)
class Cells:
    spectra: np.ndarray  # (frames, blocks, microphones, 2, LANES), with the capsules' gains evened out
    phases: np.ndarray  # the same with magnitude 1: PHAT. Both are zero for a masked microphone.
    weights: np.ndarray  # (frames, blocks, LANES)


class CellAnalyser:
    def __init__(self, frames: int, blocks: int, microphones: int, hop_s: float) -> None:
        self._decays = np.array([1e-6 ** (hop_s / REVERBERATION_S), 1e-6 ** (hop_s / PEAK_S)], np.float32)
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
        return Cells(spectra, self._phases, self._weights)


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
