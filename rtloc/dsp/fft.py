"""A few bins of the Fourier transform of real frames, for eight microphones at once.

A general FFT library wants each microphone's frame in a row of its own and returns every bin, and costs several
times as much. Here the microphones stay interleaved, as the board sends them, one in each lane.

A frame's even and odd samples are taken as the real and imaginary parts of a signal half as long. That is dealt out
into *strands*, whose length is a power of four. Each strand gets a radix-4 FFT, and a bin is a weighted sum of those.
"""

from typing import Any

import numpy as np

from rtloc.dsp.simd import LANES, fill, inlined, kernel, load, store, transposed, within, zeros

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
            at = 0
            for n in range(len(order)):
                for s in range(len(strands)):
                    for part in range(2):
                        sample = within(load(samples, (t * (len(window) // 2) + at, group)), LOUDEST)
                        store(strands, (s, order[n], part), sample * window[np.uintp(at)])
                        at += 1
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
                a_re, a_im = load(strands, (s, at, 0)), load(strands, (s, at, 1))
                b_re, b_im = _turned(strands, s, at + gap, w1)
                c_re, c_im = _turned(strands, s, at + 2 * gap, w2)
                d_re, d_im = _turned(strands, s, at + 3 * gap, w3)
                _cross(strands, s, at, 2 * gap, a_re + c_re, a_im + c_im, b_re + d_re, b_im + d_im)
                _cross(strands, s, at + gap, 2 * gap, a_re - c_re, a_im - c_im, b_im - d_im, d_re - b_re)
        gap *= 4


@inlined
def _entry(twiddles: np.ndarray, n: int) -> tuple:
    return twiddles[np.uintp(n), 0], twiddles[np.uintp(n), 1]


@inlined
def _turned(strands: np.ndarray, s: int, n: int, twiddle: tuple) -> tuple:
    re, im = load(strands, (s, n, 0)), load(strands, (s, n, 1))
    return re * twiddle[0] - im * twiddle[1], re * twiddle[1] + im * twiddle[0]


@inlined
def _cross(strands: np.ndarray, s: int, n: int, apart: int, u_re: Any, u_im: Any, v_re: Any, v_im: Any) -> None:
    """Store u + v and u - v."""
    store(strands, (s, n, 0), u_re + v_re)
    store(strands, (s, n, 1), u_im + v_im)
    store(strands, (s, n + apart, 0), u_re - v_re)
    store(strands, (s, n + apart, 1), u_im - v_im)


@inlined
def _combine(strands: np.ndarray, mirrored: np.ndarray, factors: np.ndarray, bins: np.ndarray) -> None:
    """The sum over the strands of a F[k] + b conj F[-k]."""
    for k in range(len(bins)):
        re = im = fill(0)
        for s in range(len(strands)):
            a_re, a_im, b_re, b_im = factors[k, s, 0], factors[k, s, 1], factors[k, s, 2], factors[k, s, 3]
            up_re, up_im = load(strands, (s, mirrored[k, 0], 0)), load(strands, (s, mirrored[k, 0], 1))
            down_re, down_im = load(strands, (s, mirrored[k, 1], 0)), load(strands, (s, mirrored[k, 1], 1))
            re += up_re * a_re - up_im * a_im + down_re * b_re + down_im * b_im
            im += up_re * a_im + up_im * a_re + down_re * b_im - down_im * b_re
        store(bins, (k, 0), re)
        store(bins, (k, 1), im)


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
