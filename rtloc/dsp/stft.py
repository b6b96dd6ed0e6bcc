"""The short-time Fourier transform: Hann frames with 50% overlap, a step of several frames at a time."""

import numpy as np

from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import LANES, kernel, zeros

LOUDEST = 1e12  # samples beyond this are not audio on any scale
# From the sum of a frame's squared bins to the signal's power: Hann passes 3/8 of it, and half lies below 0 Hz.
POWER_OF_BINS = 2 / (3 / 8)


class Stft:
    """Collects samples into steps, so that results do not depend on the blocks in which they arrive."""

    def __init__(self, bands: Bands, microphones: int, frames: int) -> None:
        self._bands, self.hop = bands, bands.frame // 2
        self._samples = np.zeros((microphones, (frames + 1) * self.hop), np.float32)
        self.restart()
        self._window = np.hanning(bands.frame + 1)[:-1].astype(np.float32)
        self._frames = np.zeros((frames, microphones, bands.frame), np.float32)
        self._transformed: np.ndarray = np.zeros((frames, microphones, self.hop + 1), np.complex64)
        self._spectra = zeros(frames, len(bands.bin_index), microphones, 2)

    @property
    def missing(self) -> int:
        """Samples that the step still lacks."""
        return self._samples.shape[1] - self._filled

    @property
    def holds_a_frame(self) -> bool:
        return self._filled >= self._start + self._bands.frame

    @property
    def newest(self) -> np.ndarray:
        """Each microphone's last half frame."""
        return self._samples[:, self._filled - self.hop : self._filled].copy()

    def restart(self) -> None:
        """The first step is as long as any other, and lacks its first frame."""
        self._filled = self._start = self.hop

    def feed(self, samples: np.ndarray, columns: np.ndarray) -> int:
        """Take what the step lacks from `columns` of float32 samples, and return how many that was."""
        count = min(self.missing, len(samples))
        _deinterleave(samples[:count], columns, self._samples, self._filled)
        self._filled += count
        return count

    def transform(self) -> np.ndarray:
        """The step's spectra, (frames, blocks, microphones, 2, LANES), which the next call overwrites.

        Frames that the step has too few samples for are zero.
        """
        _cut_frames(self._samples, self._start, self._filled, self._window, self._frames)
        np.fft.rfft(self._frames, norm="forward", out=self._transformed)  # unscaled, NumPy would work in float64
        _pack(self._transformed, self._bands.first_bin, self._bands.bins, self._bands.bin_index, self._spectra)
        return self._spectra

    def advance(self) -> None:
        """Begin the next step with the half frame that it shares with this one."""
        self._samples[:, : self.hop] = self.newest
        self._start, self._filled = 0, self.hop


@kernel
def _deinterleave(samples: np.ndarray, columns: np.ndarray, out: np.ndarray, at: int) -> None:
    """NaN and infinity become zero. Short runs keep the source in the cache."""
    for start in range(0, len(samples), 128):
        run = samples[start : start + 128]
        for m in range(len(columns)):
            column, row = columns[m], out[m, at + start :]
            for n in range(len(run)):
                value = run[n, np.uintp(column)]
                row[n] = value if abs(value) < np.float32(LOUDEST) else np.float32(0)


@kernel
def _cut_frames(samples: np.ndarray, first: int, filled: int, window: np.ndarray, out: np.ndarray) -> None:
    size = len(window)
    for t in range(out.shape[0]):
        start = t * (size // 2)
        whole = np.float32(first <= start and start + size <= filled)
        for m in range(out.shape[1]):
            source, frame = samples[m, start : start + size], out[t, m]
            for n in range(size):
                frame[n] = source[n] * window[n] * whole


@kernel
def _pack(transformed: np.ndarray, first: int, count: int, bin_index: np.ndarray, out: np.ndarray) -> None:
    for t in range(out.shape[0]):
        for m in range(out.shape[2]):
            for b in range(out.shape[1]):
                for lane in range(LANES):
                    if bin_index[b, lane] < count:
                        value = transformed[t, m, np.uintp(first + bin_index[b, lane])]
                        out[t, b, m, 0, lane], out[t, b, m, 1, lane] = value.real, value.imag
