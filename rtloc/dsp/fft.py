"""A few bins of the Fourier transform of real frames, for eight microphones at once.

A general FFT library wants each microphone's frame in a row of its own and returns every bin, and costs several
times as much. Here the microphones stay interleaved, as the board sends them, one in each lane.

A frame's even and odd samples are taken as the real and imaginary parts of a signal half as long. That is dealt out
into *strands*, whose length is a power of four. Each strand gets a radix-4 FFT, and a bin is a weighted sum of those.
"""

import numpy as np

from rtloc.dsp.simd import (
    LANES,
    inlined,
    kernel,
    load,
    load_pair,
    pair_of,
    store,
    store_pair,
    times,
    times_j,
    transposed,
    within,
    zeros,
)

LOUDEST = 1e12  # samples beyond this are not audio on any scale


class Fft:
    def __init__(self, window: np.ndarray, bins: np.ndarray) -> None:
        """`window` has an even length. `bins` is shaped (blocks, LANES), and negative for padding."""
        half, order = len(window) // 2, np.zeros(1, np.uintp)
        while half % (4 * len(order)) == 0:  # the digits of each position, reversed
            order = (4 * order + np.arange(4, dtype=np.uintp)[:, None]).ravel()
        length, strands = len(order), half // len(order)
        self._order, self._window = order, (window / len(window)).astype(np.float32)
        self._twiddles = _parts(np.exp(-2j * np.pi / length * np.arange(length)))
        # With F a strand's FFT, its real parts transform to (F[k] + conj F[-k]) / 2, and its imaginary parts to
        # (F[k] - conj F[-k]) / 2j. Each is then delayed to where its first sample stands in the frame.
        k = bins.reshape(-1, 1)
        even, odd = (np.exp(-1j * np.pi / half * k * (2 * np.arange(strands) + n)) * (k >= 0) / 2 for n in (0, 1))
        self._factors = _parts(np.stack([even - 1j * odd, even + 1j * odd], -1)).reshape(len(k), strands, 4)
        self._mirrored = (np.hstack([k, -k]) % length).astype(np.uintp)
        self._strands, self._bins = zeros(strands, length, 2), zeros(len(k), 2)

    def transform(self, samples: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
        """Frames `first` to `last` of samples (time, groups, LANES), overlapping by half, into their rows of `out`.

        That is shaped (frames, blocks, microphones, 2, LANES). NaN, infinity and all beyond `LOUDEST` count as zero.
        """
        tables = self._order, self._window, self._twiddles, self._mirrored, self._factors
        _transform(samples, first, last, *tables, self._strands, self._bins, out)


def _parts(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], -1).astype(np.float32)


@kernel
def _transform(
    samples: np.ndarray,
    first: int,
    last: int,
    order: np.ndarray,
    window: np.ndarray,
    twiddles: np.ndarray,
    mirrored: np.ndarray,
    factors: np.ndarray,
    strands: np.ndarray,
    bins: np.ndarray,
    out: np.ndarray,
) -> None:
    for t in range(first, last):
        for group in range(samples.shape[1]):
            start, at = t * (len(window) // 2), 0
            for n in range(len(order)):
                for s in range(len(strands)):
                    even = within(load(samples, (start + at, group)), LOUDEST) * window[np.uintp(at)]
                    odd = within(load(samples, (start + at + 1, group)), LOUDEST) * window[np.uintp(at + 1)]
                    store_pair(strands, (s, order[n]), pair_of(even, odd))
                    at += 2
            for s in range(len(strands)):
                _butterflies(strands, s, twiddles)
            _combine(strands, mirrored, factors, bins)
            _spread(bins, out, t, group * LANES)


@inlined
def _butterflies(strands: np.ndarray, s: int, twiddles: np.ndarray) -> None:
    """Decimation in time, in place, on input in digit-reversed order."""
    length, gap = strands.shape[1], 1
    while gap < length:
        stride = length // (4 * gap)
        for k in range(gap):
            w1, w2, w3 = (
                _entry(twiddles, k * stride),
                _entry(twiddles, 2 * k * stride),
                _entry(twiddles, 3 * k * stride),
            )
            for part in range(stride):
                at = 4 * gap * part + k
                a, b = load_pair(strands, (s, at)), times(load_pair(strands, (s, at + gap)), w1[0], w1[1])
                c = times(load_pair(strands, (s, at + 2 * gap)), w2[0], w2[1])
                d = times(load_pair(strands, (s, at + 3 * gap)), w3[0], w3[1])
                store_pair(strands, (s, at), (a + c) + (b + d))
                store_pair(strands, (s, at + gap), (a - c) - times_j(b - d))
                store_pair(strands, (s, at + 2 * gap), (a + c) - (b + d))
                store_pair(strands, (s, at + 3 * gap), (a - c) + times_j(b - d))
        gap *= 4


@inlined
def _entry(twiddles: np.ndarray, n: int) -> tuple:
    return twiddles[np.uintp(n), 0], twiddles[np.uintp(n), 1]


@inlined
def _combine(strands: np.ndarray, mirrored: np.ndarray, factors: np.ndarray, bins: np.ndarray) -> None:
    """The sum over the strands of a F[k] + b conj F[-k]."""
    for k in range(len(bins)):
        summed = pair_of(0, 0)
        for s in range(len(strands)):
            up, down = load_pair(strands, (s, mirrored[k, 0])), load_pair(strands, (s, mirrored[k, 1]))
            down *= pair_of(1, -1)
            summed += times(up, factors[k, s, 0], factors[k, s, 1]) + times(down, factors[k, s, 2], factors[k, s, 3])
        store_pair(bins, (k,), summed)


@inlined
def _spread(bins: np.ndarray, out: np.ndarray, t: int, first: int) -> None:
    """From microphones in the lanes to bins in the lanes."""
    for b in range(out.shape[1]):
        for part in range(2):
            k = b * LANES
            low = load(bins, (k, part)), load(bins, (k + 1, part)), load(bins, (k + 2, part)), load(bins, (k + 3, part))
            k += 4
            top = load(bins, (k, part)), load(bins, (k + 1, part)), load(bins, (k + 2, part)), load(bins, (k + 3, part))
            columns = transposed(low + top)
            for m in range(LANES):
                if first + m < out.shape[2]:
                    store(out, (t, b, first + m, part), columns[m])
