"""Beams toward a few places, cell by cell, against a field of diffuse noise and reverberation.

Spectra and steering vectors are both whitened for that field and scaled to length 1. In a cell that holds only
the field, a beam's squared output c then follows Beta(1, M - 1) for M microphones, whatever the level, frequency
and direction. So (1 - c)^(M - 1) is the chance that the field alone matches the place so well, and its
reciprocal is what this module calls the cell's *odds* for the place.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.dsp.bands import Bands
from rtloc.dsp.matrices import padded
from rtloc.dsp.simd import FAINTEST, LANES, fill, kernel, load, sqrt, store, total, zeros

# Whitening assumes this much noise of each capsule's own, against the field. Less would trust their match too far.
CAPSULE_NOISE = 0.15
LEAST_CAPSULE_NOISE = 0.03  # what there may really be
BEST_MATCH = 0.97  # no real wavefront fits the model better
MOST_DEGREES_OF_FREEDOM = 15  # beyond these, odds would overflow, and reverberation is far from white anyway


@dataclass(slots=True)
class Steering:
    plain: np.ndarray  # (places, blocks, microphones, 2, LANES): plane or spherical waves
    white: np.ndarray  # the same, whitened
    power: np.ndarray  # (places, blocks, LANES): the square of what `white` was divided by


class Beamformer:
    def __init__(self, aperture: Aperture, bands: Bands) -> None:
        self._aperture, self._bands = aperture, bands
        self._wavenumbers = bands.pack(bands.bin_wavenumbers)
        self._first, self._spacing = bands.bin_wavenumbers[0], bands.bin_wavenumbers[1] - bands.bin_wavenumbers[0]
        self._residual = zeros(len(self._wavenumbers), len(aperture.positions_m), 2)
        self._along = zeros(len(self._wavenumbers))

    def use(self, working: np.ndarray) -> None:
        """Call this first."""
        index = np.flatnonzero(working) if working.any() else np.arange(1)
        positions, wavenumbers = self._aperture.positions_m[index], self._bands.bin_wavenumbers[:, None, None]
        field = np.sinc(wavenumbers * np.linalg.norm(positions[:, None] - positions, axis=2) / np.pi)
        values, vectors = np.linalg.eigh(field)
        loaded = values + CAPSULE_NOISE
        whitening = np.zeros((len(field), padded(len(working)), len(working)))
        whitening[:, index[:, None], index] = vectors / np.sqrt(loaded)[:, None] @ vectors.transpose(0, 2, 1)
        self._whitening = self._bands.pack(whitening)
        self.freedom = min(max(len(index) - 1, 1), MOST_DEGREES_OF_FREEDOM)
        # With quiet capsules the low frequencies stay partly coherent, so a beam along some axis matches them better.
        left = (values + LEAST_CAPSULE_NOISE) / loaded
        waves = abs(np.exp(1j * wavenumbers * positions.T) @ vectors) ** 2 / loaded[:, None]
        mean_match = ((waves * left[:, None]).sum(2) / waves.sum(2)).max(1) / left.sum(1)
        self._true_freedom = np.minimum(1 / mean_match - 1, self.freedom)
        # Whitening narrows a beam at low frequencies. This is by how much, for a tilt of a wave from straight ahead.
        ahead, tilts = (
            vectors.sum(1) / np.sqrt(loaded),
            (positions - positions.mean(0)).T @ vectors / np.sqrt(loaded)[:, None],
        )
        narrowing = (tilts**2).sum((1, 2)) / (ahead**2).sum(1) / (positions.var(0).sum() + 1e-12)
        self._narrowing = self._bands.pack(np.maximum(narrowing, 1))

    def chance_of(self, rival_odds: float) -> np.ndarray:
        """For each bin in order, the mean of odds / (odds + rival_odds) in cells that hold only the field."""
        edges = np.linspace(0, 1, 201)
        odds = (1 - BEST_MATCH * (edges[1:] + edges[:-1]) / 2) ** -self.freedom
        return -np.diff((1 - edges) ** np.maximum(self._true_freedom, 1e-3)[:, None]) @ (odds / (odds + rival_odds))

    def whiten(self, vectors: np.ndarray, out: np.ndarray, power: np.ndarray) -> None:
        """Whiten (rows, blocks, microphones, 2, LANES) into `out`. `power` gets the squared lengths, divided out."""
        _whiten(self._whitening, vectors, out, power)

    def steer(self, places: np.ndarray) -> Steering:
        shape = (len(places), *self._residual.shape)
        plain, white = np.empty(shape, np.float32), np.empty(shape, np.float32)
        power = np.empty((len(places), *self._along.shape), np.float32)
        _waves(places, self._aperture.positions_m, self._first, self._spacing, self._bands.pool, plain)
        _whiten(self._whitening, plain, white, power)
        return Steering(plain, white, power)

    def listen(self, steering: Steering, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For whitened cells: outputs (places, frames, blocks, 2, LANES) and odds (places, frames, blocks, LANES)."""
        shape = (len(steering.white), *white.shape[:2])
        outputs, odds = np.empty((*shape, 2, LANES), np.float32), np.empty((*shape, LANES), np.float32)
        _listen(steering.white, white, self.freedom, outputs, odds)
        return outputs, odds

    def slopes(
        self, steering: Steering, n: int, white: np.ndarray, outputs: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, float, float]:
        """The slope of the n-th place's weighted log-odds along each microphone's lead, and their curvature.

        There are two curvatures: the true one, and the one without whitening's help, which capsules may not live up to.
        """
        residual, along, slopes = self._residual, self._along, np.zeros(self._residual.shape[1])
        _residual(steering.white[n], white, outputs[n], weights, residual, along)
        _slopes(steering.plain[n], steering.power[n], self._whitening, self._wavenumbers, residual, slopes)
        narrowed, plain = _curvatures(along, self._wavenumbers, self._narrowing)
        return slopes, narrowed, plain


@kernel
def _waves(places: np.ndarray, positions: np.ndarray, first: float, spacing: float, pool: int, out: np.ndarray) -> None:
    """exp(j k lead) for k = first + bin * spacing, with `Aperture.lead_m`. A nearer microphone is also louder."""
    for p in range(out.shape[0]):
        for m in range(out.shape[2]):
            gain, nearness = 0.0, places[p, 3]
            for axis in range(3):
                gain += (2 * places[p, axis] - nearness * positions[m, axis]) * positions[m, axis]
            lead = gain / (1 + math.sqrt(max(1 - nearness * gain, 0.0)))
            size = 1 / max(1 - nearness * lead, 0.3)
            re, im = size * math.cos(first * lead), size * math.sin(first * lead)
            bin_re, bin_im = math.cos(spacing * lead), math.sin(spacing * lead)
            band_re, band_im = math.cos(pool * spacing * lead), math.sin(pool * spacing * lead)
            for start in range(0, out.shape[1], pool):
                for lane in range(LANES):
                    out[p, start, m, 0, lane], out[p, start, m, 1, lane] = re, im
                    re, im = re * band_re - im * band_im, re * band_im + im * band_re
                for b in range(start + 1, start + pool):
                    last_re, last_im = load(out, (p, b - 1, m, 0)), load(out, (p, b - 1, m, 1))
                    store(out, (p, b, m, 0), last_re * bin_re - last_im * bin_im)
                    store(out, (p, b, m, 1), last_re * bin_im + last_im * bin_re)


@kernel
def _whiten(whitening: np.ndarray, vectors: np.ndarray, out: np.ndarray, power: np.ndarray) -> None:
    """Four microphones at a time, so that no sum waits on its own latency. `whitening` has rows to spare for that."""
    microphones = vectors.shape[2]
    for b in range(vectors.shape[1]):
        for row in range(vectors.shape[0]):
            squared = fill(FAINTEST)
            for m in range(0, microphones, 4):
                re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = fill(0)
                for n in range(microphones):
                    re, im = load(vectors, (row, b, n, 0)), load(vectors, (row, b, n, 1))
                    w0, w1 = load(whitening, (b, m, n)), load(whitening, (b, m + 1, n))
                    w2, w3 = load(whitening, (b, m + 2, n)), load(whitening, (b, m + 3, n))
                    re0, im0, re1, im1 = re0 + w0 * re, im0 + w0 * im, re1 + w1 * re, im1 + w1 * im
                    re2, im2, re3, im3 = re2 + w2 * re, im2 + w2 * im, re3 + w3 * re, im3 + w3 * im
                tile = (re0, im0, re1, im1, re2, im2, re3, im3)
                for n in range(8):
                    if m + n // 2 < microphones:
                        store(out, (row, b, m + n // 2, n % 2), tile[n])
                        squared += tile[n] * tile[n]
            store(power, (row, b), squared)
            scale = 1.0 / sqrt(squared)
            for m in range(microphones):
                for part in range(2):
                    store(out, (row, b, m, part), load(out, (row, b, m, part)) * scale)


@kernel
def _listen(steering: np.ndarray, cells: np.ndarray, freedom: int, outputs: np.ndarray, odds: np.ndarray) -> None:
    """s = a^H x, and (1 - BEST_MATCH |s|^2)^-freedom. Two frames at a time share the loads of a."""
    for t in range(0, cells.shape[0], 2):
        u = min(t + 1, cells.shape[0] - 1)
        for b in range(cells.shape[1]):
            for p in range(steering.shape[0]):
                re_re = im_im = re_im = im_re = re_re2 = im_im2 = re_im2 = im_re2 = fill(0)
                for m in range(cells.shape[2]):
                    a_re, a_im = load(steering, (p, b, m, 0)), load(steering, (p, b, m, 1))
                    x_re, x_im = load(cells, (t, b, m, 0)), load(cells, (t, b, m, 1))
                    re_re, im_im = re_re + a_re * x_re, im_im + a_im * x_im
                    re_im, im_re = re_im + a_re * x_im, im_re + a_im * x_re
                    x_re, x_im = load(cells, (u, b, m, 0)), load(cells, (u, b, m, 1))
                    re_re2, im_im2 = re_re2 + a_re * x_re, im_im2 + a_im * x_im
                    re_im2, im_re2 = re_im2 + a_re * x_im, im_re2 + a_im * x_re
                store(outputs, (p, t, b, 0), re_re + im_im)
                store(outputs, (p, t, b, 1), re_im - im_re)
                store(outputs, (p, u, b, 0), re_re2 + im_im2)
                store(outputs, (p, u, b, 1), re_im2 - im_re2)
    for p in range(steering.shape[0]):
        for t in range(cells.shape[0]):
            for b in range(cells.shape[1]):
                re, im = load(outputs, (p, t, b, 0)), load(outputs, (p, t, b, 1))
                base, power = 1.0 / (1.0 - BEST_MATCH * (re * re + im * im)), fill(1)
                for bit in range(4):  # enough for MOST_DEGREES_OF_FREEDOM
                    if freedom >> bit & 1:
                        power *= base
                    base *= base
                store(odds, (p, t, b), power)


@kernel
def _residual(
    steering: np.ndarray,
    cells: np.ndarray,
    outputs: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    along: np.ndarray,
) -> None:
    """out = sum_t w (x - a s) conj(s) and along = sum_t w |s|^2, with w = weight / (1 - BEST_MATCH |s|^2)."""
    for b in range(cells.shape[1]):
        summed = fill(0)
        for m in range(cells.shape[2]):
            for part in range(2):
                store(out, (b, m, part), summed)
        for t in range(cells.shape[0]):
            s_re, s_im = load(outputs, (t, b, 0)), load(outputs, (t, b, 1))
            match = s_re * s_re + s_im * s_im
            weight = load(weights, (t, b)) / (1.0 - BEST_MATCH * match)
            s_re, s_im, summed = s_re * weight, s_im * weight, summed + match * weight
            for m in range(cells.shape[2]):
                x_re, x_im = load(cells, (t, b, m, 0)), load(cells, (t, b, m, 1))
                store(out, (b, m, 0), load(out, (b, m, 0)) + x_re * s_re + x_im * s_im)
                store(out, (b, m, 1), load(out, (b, m, 1)) + x_im * s_re - x_re * s_im)
        store(along, (b,), summed)
        for m in range(cells.shape[2]):
            for part in range(2):
                store(out, (b, m, part), load(out, (b, m, part)) - summed * load(steering, (b, m, part)))


@kernel
def _slopes(
    plain: np.ndarray,
    power: np.ndarray,
    whitening: np.ndarray,
    wavenumbers: np.ndarray,
    residual: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add sum_k k Im(conj(a_m) (W residual)_m) / |W a| for each microphone m."""
    for b in range(plain.shape[0]):
        scale = load(wavenumbers, (b,)) / sqrt(load(power, (b,)))
        for m in range(plain.shape[1]):
            re = im = fill(0)
            for n in range(plain.shape[1]):
                factor = load(whitening, (b, m, n))
                re, im = re + factor * load(residual, (b, n, 0)), im + factor * load(residual, (b, n, 1))
            out[m] += total((load(plain, (b, m, 0)) * im - load(plain, (b, m, 1)) * re) * scale)


@kernel
def _curvatures(along: np.ndarray, wavenumbers: np.ndarray, narrowing: np.ndarray) -> tuple[float, float]:
    narrowed = plain = fill(0)
    for b in range(len(along)):
        curvature = load(along, (b,)) * load(wavenumbers, (b,)) * load(wavenumbers, (b,))
        narrowed, plain = narrowed + curvature * load(narrowing, (b,)), plain + curvature
    return total(narrowed), total(plain)
