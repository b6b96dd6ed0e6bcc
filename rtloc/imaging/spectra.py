"""Each known source's own spectrum, and the strongest frequencies in a spectrum."""

import numpy as np

from rtloc.imaging.steering import Steering
from rtloc.messages import SILENCE_DBFS

_SWEEPS = 12
_MOST_PEAKS, _PEAK_RANGE_DB = 3, 15.0


def source_powers(matrices: np.ndarray, steering: Steering, directions: np.ndarray) -> np.ndarray:
    """(sources, bins), at a microphone: the non-negative fit of `tracking.levels`, kept apart by bin."""
    vectors, gains = steering.toward(directions)
    share, trace = 1 / matrices.shape[1], np.trace(matrices, axis1=1, axis2=2).real
    heard = np.maximum(np.vecdot(vectors, vectors @ matrices.mT).real - share * trace[:, None], 0)
    overlap = abs(vectors.conj() @ vectors.mT) ** 2 - share
    rising, falling, powers = np.maximum(overlap, 0), np.maximum(-overlap, 0), heard
    for _ in range(_SWEEPS):  # multiplicative updates: where two beams overlap fully, neither takes everything
        wanted = heard + (falling @ powers[..., None])[..., 0]
        powers = powers * (wanted / ((rising @ powers[..., None])[..., 0] + 1e-30))
    return (powers / gains).T


def strongest_hz(frequency_hz: np.ndarray, level_db: np.ndarray) -> tuple[float, ...]:
    """The highest peaks first. A parabola through the levels places a tone to a fiftieth of a Hann window's bin."""
    padded = np.pad(level_db, 1, "reflect")  # so that the band's edge can be a peak
    before, middle, after = padded[:-2], level_db, padded[2:]
    peaks = np.flatnonzero((middle > before) & (middle >= after) & (middle > level_db.max() - _PEAK_RANGE_DB))
    peaks = peaks[np.argsort(-middle[peaks])[:_MOST_PEAKS]]
    offsets = (after - before)[peaks] / (4 * middle - 2 * before - 2 * after)[peaks]
    return tuple(np.interp(peaks + offsets, np.arange(len(level_db)), frequency_hz).round().tolist())


def decibels(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(np.asarray(power, float), 10 ** (SILENCE_DBFS / 10)))
