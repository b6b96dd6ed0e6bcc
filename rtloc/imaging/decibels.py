"""Spectra in decibels, and their peaks."""

import numpy as np

from rtloc.messages import SILENCE_DBFS

_STEEPEST_DB = 15.0  # from a bin to the next, at the top of a tone; a greater fall is a bin with no component
_MOST_PEAKS, _PEAK_RANGE_DB = 3, 15.0


def strongest_hz(frequency_hz: np.ndarray, level_db: np.ndarray) -> tuple[float, ...]:
    """The highest peaks first. A parabola through the levels places a tone to a fiftieth of a Hann window's bin."""
    padded = np.concatenate(
        [level_db[:2][-1:], level_db, level_db[-2:][:1]]
    )  # mirrored, so that the band's edge can be a peak
    before, middle, after = padded[:-2], level_db, padded[2:]
    peaks = np.flatnonzero((middle > before) & (middle >= after) & (middle > level_db.max() - _PEAK_RANGE_DB))
    peaks = peaks[np.argsort(-middle[peaks])[:_MOST_PEAKS]]
    peaks = peaks[middle[peaks] > SILENCE_DBFS]
    before, after = (np.maximum(side, middle - _STEEPEST_DB) for side in (before, after))
    offsets = (after - before)[peaks] / (4 * middle - 2 * before - 2 * after)[peaks]
    return tuple(np.interp(peaks + offsets, np.arange(len(level_db)), frequency_hz).round().tolist())


def decibels(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(np.asarray(power, float), 10 ** (SILENCE_DBFS / 10)))
