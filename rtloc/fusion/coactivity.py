"""Whether two rays sound at the same moments. At one height wrong rays meet too, and only this tells them apart.

The statistic is the correlation of their envelopes: over time and frequency where both boards give bands, which tells
two talkers apart in about half the time, and otherwise over time alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_MEMORY_S = 1.5  # a board's track can pass from one talker to another
_LOUD_S = 0.3  # from one syllable to the next
_TILE = 96  # rays. The matrix product of two such runs costs less than picking out the pairs that are asked for
_SUREST = np.array([[8.0], [3.0]])  # no evidence counts for more: two loudspeakers may play one programme


@dataclass(frozen=True)
class _Model:
    # Fisher's z of the correlation, as a mean and a spread: for one source; for a source and a ray that it shares with
    # another; and for two sources, which mask each other and so run slightly against each other.
    z: tuple[tuple[float, float], ...]
    samples: float  # the independent ones in a step
    flutter: float  # the variance that an idle envelope has by chance
    steady: float  # and at most that of a steady sound's, for each unit of its mean; that says nothing of who is who
    silent_steps: float  # taken to precede a track, so that its first syllable is an onset and not its mean


_BROADBAND = _Model(((1.0, 0.4), (0.35, 0.25), (-0.1, 0.15)), 1.0, 0.04, 0.05, 0.1)
_IN_BANDS = _Model(((0.9, 0.25), (0.45, 0.25), (-0.1, 0.1)), 5.0, 4.0, 2.0, 2.0)
_COMMON = 0.5  # of the mean over the bands is taken out, since what all bands share would count once in each


class _Envelopes:
    def __init__(self, model: _Model, sums: np.ndarray, known: np.ndarray, fading: np.ndarray) -> None:
        """`sums` is (rays, steps, values), and already multiplied by `known`, the share of each step that it is for."""
        self._model, weight = model, known * fading
        summed, steps = fading @ sums, weight.sum(1)
        mean = summed / (steps[:, None] + np.float32(model.silent_steps))
        root, changes = np.sqrt(weight), sums * (1 / np.maximum(known, 1e-6))[..., None]
        changes -= mean[:, None]
        changes *= root[..., None]
        energy = np.square(changes) @ np.ones(sums.shape[2], np.float32)
        chance = model.flutter * steps + model.steady * abs(summed).sum(1)
        self._liveliness = np.maximum(1 - np.square(chance / (energy.sum(1) + 1e-6)), 0)  # 0 for a fan
        # The product of two rays' rows of each pair of factors is a weighted sum over the steps that both know.
        changes, own = changes.reshape(len(sums), sums.shape[1] * sums.shape[2]), energy / np.maximum(root, 1e-6)
        energy += np.float32(model.flutter) * weight
        self._factors = (changes, changes), (root, root), (own, root), (root, own), (energy, energy)
        self._slots = np.full((across := len(sums) // _TILE + 1) ** 2, -1)
        self._tiles = np.empty((len(self._factors), across * (across + 1) // 2, _TILE, _TILE), np.float32)

    def log_ratios(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        model = self._model
        crossed, weight, xx, yy, both = self._sums(np.minimum(first, second), np.maximum(first, second))
        flutter = model.flutter * weight + 1e-6
        z = np.arctanh((crossed / np.sqrt((xx + flutter) * (yy + flutter))).clip(-0.999, 0.999))
        steps = xx * yy / (both + 1e-6)  # so many carry the energy of both
        steps *= np.maximum(self._liveliness[first], self._liveliness[second])
        means, spreads = np.array(model.z, np.float32).T[..., None]
        variance = spreads**2 + 1 / (model.samples * steps + 0.01)
        log_density = -((z - means) ** 2 / variance + np.log(variance)) / 2
        return (log_density[:2] - log_density[2]).clip(-_SUREST[0], _SUREST)

    def _sums(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Only the tiles that hold some pair are computed, so the cost grows with the site and not with its square."""
        (row, i), (column, j), across = np.divmod(first, _TILE), np.divmod(second, _TILE), math.isqrt(len(self._slots))
        tiles = row * across + column
        for tile in np.bincount(tiles[self._slots.take(tiles) < 0]).nonzero()[0].tolist():
            slot = self._slots[tile] = self._slots.max() + 1
            rows, columns = (slice(_TILE * n, _TILE * (n + 1)) for n in divmod(tile, across))
            for out, (left, right) in zip(self._tiles[:, slot], self._factors, strict=True):
                np.matmul(left[rows], right[columns].T, out=out[: len(left[rows]), : len(right[columns])])
        return self._tiles.reshape(len(self._factors), -1).take((self._slots.take(tiles) * _TILE + i) * _TILE + j, 1)


class Coactivity:
    def __init__(self, sums: np.ndarray, ages_s: np.ndarray) -> None:
        """`sums` has each ray's row of `Feed.sums`, and `ages_s` the age of each step in it."""
        self._sums, self._fading = sums, np.exp(-ages_s / _MEMORY_S).astype(np.float32)
        self.loudness = sums[..., 1] @ np.exp(-ages_s / _LOUD_S)  # of each ray, lately
        self._has_bands = (self._fading @ sums)[:, 2:].any(1)

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(2, pairs): against two sources, the log-likelihood ratios of one source, and of one that shares a ray."""
        ratios, in_bands = np.zeros((2, len(first))), self._has_bands[first] & self._has_bands[second]
        if in_bands.any():
            ratios[:, in_bands] = self._in_bands.log_ratios(first[in_bands], second[in_bands])
        if not in_bands.all():
            ratios[:, ~in_bands] = self._broadband.log_ratios(first[~in_bands], second[~in_bands])
        return ratios

    @cached_property
    def _broadband(self) -> _Envelopes:
        return _Envelopes(_BROADBAND, self._sums[..., 1:2], self._sums[..., 0], self._fading)

    @cached_property
    def _in_bands(self) -> _Envelopes:
        count = self._sums.shape[2] - 2
        contrast = np.eye(count + 2, count, -2) - _COMMON / count * (np.arange(count + 2) >= 2)[:, None]
        return _Envelopes(_IN_BANDS, self._sums @ contrast.astype(np.float32), self._sums[..., 0], self._fading)
