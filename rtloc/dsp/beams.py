"""Beams toward a few places, cell by cell, against a field of diffuse noise and reverberation.

Spectra and steering vectors are both whitened for that field and scaled to length 1. In a cell that holds only
the field, a beam's squared output then follows Beta(1, M - 1) for M microphones, whatever the level, frequency
and direction.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.dsp.bands import Bands
from rtloc.dsp.matrices import padded
from rtloc.dsp.simd import FAINTEST, LANES, empty, fill, kernel, load, sqrt, store, total

# Whitening assumes this much noise of each capsule's own, against the field. Less would trust their match too far.
CAPSULE_NOISE = 0.15


@dataclass(slots=True)
class Steering:
    plain: np.ndarray  # (places, blocks, microphones, 2, LANES): plane or spherical waves
    white: np.ndarray  # the same, whitened
    power: np.ndarray  # (places, blocks, LANES): the square of what `white` was divided by


class Beamformer:
    """Whitened vectors are in the eigenbasis of the field's coherence matrix, sinc(k distance)."""

    def __init__(self, aperture: Aperture, bands: Bands, working: np.ndarray, noise: float = CAPSULE_NOISE) -> None:
        self._positions, self._bands = aperture.positions_m, bands
        self._wavenumbers = bands.pack(bands.bin_wavenumbers)
        self._first, self._spacing = bands.bin_wavenumbers[0], bands.bin_wavenumbers[1] - bands.bin_wavenumbers[0]
        index = np.flatnonzero(working) if working.any() else np.arange(1)
        positions, wavenumbers = aperture.positions_m[index], bands.bin_wavenumbers[:, None, None]
        field = np.sinc(wavenumbers * np.linalg.norm(positions[:, None] - positions, axis=2) / np.pi)
        values, vectors = np.linalg.eigh(field)
        scaled = vectors / np.sqrt(values + noise)[:, None]
        whitening = np.zeros((len(field), padded(len(working)), len(working)))
        whitening[:, : len(index), index] = scaled.transpose(0, 2, 1)
        self._whitening = bands.pack(whitening)
        self.microphones = len(index)
        self.eigenvalues = np.maximum(values, 0)  # (bins in order, working microphones)
        # Whitening narrows a beam at low frequencies. This is by how much, for a tilt of a wave from straight ahead.
        ahead, tilts = scaled.sum(1), (positions - positions.mean(0)).T @ scaled
        narrowing = (tilts**2).sum((1, 2)) / (ahead**2).sum(1) / (positions.var(0).sum() + 1e-12)
        self.narrowing = bands.pack(np.maximum(narrowing, 1))

    def whiten(self, vectors: np.ndarray, out: np.ndarray, power: np.ndarray) -> None:
        """Whiten (rows, blocks, microphones, 2, LANES) into `out`. `power` gets the squared lengths, divided out."""
        _whiten(self._whitening, vectors, out, power)

    def steer(self, places: np.ndarray) -> Steering:
        shape = (len(places), len(self._wavenumbers), len(self._positions), 2)
        plain, white, power = empty(*shape), empty(*shape), empty(*shape[:2])
        _waves(places, self._positions, self._first, self._spacing, self._bands.pool, plain)
        _whiten(self._whitening, plain, white, power)
        return Steering(plain, white, power)

    def listen(self, steering: Steering, white: np.ndarray) -> np.ndarray:
        """The beams' outputs for whitened cells: (places, frames, blocks, 2, LANES)."""
        outputs = empty(len(steering.white), *white.shape[:2], 2)
        _listen(steering.white, white, outputs)
        return outputs

    def slopes(self, steering: Steering, residuals: np.ndarray) -> np.ndarray:
        """The slope of Re(a^H residual) along each microphone's lead, for each place: (places, microphones)."""
        slopes = np.zeros((len(residuals), len(self._positions)))
        _slopes(steering.plain, steering.power, self._whitening, self._wavenumbers, residuals, slopes)
        return slopes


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
def _listen(steering: np.ndarray, cells: np.ndarray, outputs: np.ndarray) -> None:
    """s = a^H z. Two frames at a time share the loads of a."""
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


@kernel
def _slopes(
    plain: np.ndarray,
    power: np.ndarray,
    whitening: np.ndarray,
    wavenumbers: np.ndarray,
    residuals: np.ndarray,
    out: np.ndarray,
) -> None:
    """sum_k k Im(conj(a_m) (W^T residual)_m) / |W a| for each microphone m."""
    for p in range(len(residuals)):
        for m in range(plain.shape[2]):
            summed = fill(0)
            for b in range(plain.shape[1]):
                re = im = fill(0)
                for n in range(plain.shape[2]):
                    factor = load(whitening, (b, n, m))
                    re, im = re + factor * load(residuals, (p, b, n, 0)), im + factor * load(residuals, (p, b, n, 1))
                scale = load(wavenumbers, (b,)) / sqrt(load(power, (p, b)))
                summed += (load(plain, (p, b, m, 0)) * im - load(plain, (p, b, m, 1)) * re) * scale
            out[p, m] = total(summed)
