"""Beams toward a few places, cell by cell, against a field of diffuse noise and reverberation.

Spectra and steering vectors are both whitened for that field and scaled to length 1. In a cell that holds only
the field, a beam's squared output c then follows Beta(1, M - 1) for M microphones, whatever the level, frequency
and direction. So (1 - c)^(M - 1) is the chance that the field alone matches the place so well, and its
reciprocal is what this module calls the cell's *odds* for the place.
"""

from dataclasses import dataclass

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import FAINTEST, LANES, fill, kernel, load, maximum, sqrt, store, zeros

# Noise that differs between capsules, as a share of the diffuse field. It bounds how far whitening trusts their match.
CAPSULE_NOISE = 0.05
BEST_MATCH = 0.97  # no real wavefront fits the model better
MOST_DEGREES_OF_FREEDOM = 15  # beyond these, odds would overflow and reverberation is far from white anyway


@dataclass(frozen=True)
class Steering:
    plain: np.ndarray  # (places, blocks, microphones, 2, LANES): plane or spherical waves
    white: np.ndarray  # the same, whitened
    lengths: np.ndarray  # (places, blocks, LANES): by what `white` was divided


class Beamformer:
    def __init__(self, aperture: Aperture, bands: Bands) -> None:
        self._aperture, self._bands = aperture, bands
        self._wavenumbers = bands.pack(bands.bin_wavenumbers)
        self.use(np.ones(len(aperture.positions_m), bool))

    def use(self, working: np.ndarray) -> None:
        positions = self._aperture.positions_m[working]
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        field = np.sinc(self._bands.bin_wavenumbers[:, None, None] * distances / np.pi)
        values, vectors = np.linalg.eigh(field + CAPSULE_NOISE * np.eye(len(positions)))
        whitening = np.zeros((len(field), len(working), len(working)))
        index = np.flatnonzero(working)
        whitening[:, index[:, None], index] = vectors / np.sqrt(values)[:, None] @ vectors.transpose(0, 2, 1)
        self._whitening = self._bands.pack(whitening)
        self.freedom = min(max(len(positions) - 1, 1), MOST_DEGREES_OF_FREEDOM)
        self.working = working

    def whiten(self, vectors: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Whiten (rows, blocks, microphones, 2, LANES) into `out`, and return the lengths that were divided out."""
        lengths = np.empty((*vectors.shape[:2], LANES), np.float32)
        _whiten(self._whitening, vectors, out, lengths)
        return lengths

    def steer(self, places: np.ndarray) -> Steering:
        shape = (len(places), len(self._wavenumbers), len(self.working), 2, LANES)
        plain, white = np.empty(shape, np.float32), np.empty(shape, np.float32)
        first, second = self._bands.bin_wavenumbers[:2]
        _waves(self._aperture.lead_m(places), first, second - first, self._bands.pool, plain)
        return Steering(plain, white, self.whiten(plain, white))

    def listen(self, steering: Steering, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For whitened cells: outputs (places, frames, blocks, 2, LANES) and odds (places, frames, blocks, LANES)."""
        shape = (len(steering.white), *white.shape[:2])
        outputs, odds = np.empty((*shape, 2, LANES), np.float32), np.empty((*shape, LANES), np.float32)
        _listen(steering.white, white, self.freedom, outputs, odds, BEST_MATCH)
        return outputs, odds

    def slopes(
        self, steering: Steering, white: np.ndarray, outputs: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slope of the weighted log-odds along each microphone's lead, and their curvature for a unit of lead."""
        places, microphones = len(outputs), len(self.working)
        slopes, curvatures = zeros(places, microphones), zeros(places)
        _slopes(
            steering.plain,
            steering.white,
            steering.lengths,
            self._whitening,
            self._wavenumbers,
            white,
            outputs,
            weights,
            slopes,
            curvatures,
            BEST_MATCH,
        )
        return slopes.sum(-1), curvatures.sum(-1)


@kernel
def _waves(lead_m: np.ndarray, first: float, spacing: float, pool: int, out: np.ndarray) -> None:
    """exp(j k lead) for wavenumbers k = first + bin * spacing: a microphone that hears earlier is ahead in phase."""
    for p in range(out.shape[0]):
        for m in range(out.shape[2]):
            value, turn = np.exp(1j * first * lead_m[p, m]), np.exp(1j * spacing * lead_m[p, m])
            for start in range(0, out.shape[1], pool):
                for lane in range(LANES):
                    for block in range(start, start + pool):
                        out[p, block, m, 0, lane], out[p, block, m, 1, lane] = value.real, value.imag
                        value *= turn


@kernel
def _whiten(whitening: np.ndarray, vectors: np.ndarray, out: np.ndarray, lengths: np.ndarray) -> None:
    microphones = vectors.shape[2]
    for b in range(vectors.shape[1]):
        for row in range(vectors.shape[0]):
            squared = fill(FAINTEST)
            for m in range(microphones):
                re = im = fill(0)
                for n in range(microphones):
                    factor = load(whitening, (b, m, n))
                    re, im = re + factor * load(vectors, (row, b, n, 0)), im + factor * load(vectors, (row, b, n, 1))
                store(out, (row, b, m, 0), re)
                store(out, (row, b, m, 1), im)
                squared += re * re + im * im
            store(lengths, (row, b), sqrt(squared))
            scale = 1.0 / sqrt(squared)
            for m in range(microphones):
                for part in range(2):
                    store(out, (row, b, m, part), load(out, (row, b, m, part)) * scale)


@kernel
def _listen(steering: np.ndarray, cells: np.ndarray, freedom: int, outputs: np.ndarray, odds: np.ndarray, best) -> None:
    """s = a^H x, and (1 - BEST_MATCH |s|^2)^-freedom."""
    for t in range(cells.shape[0]):
        for b in range(cells.shape[1]):
            for p in range(steering.shape[0]):
                re_re = im_im = re_im = im_re = fill(0)
                for m in range(cells.shape[2]):
                    a_re, a_im = load(steering, (p, b, m, 0)), load(steering, (p, b, m, 1))
                    x_re, x_im = load(cells, (t, b, m, 0)), load(cells, (t, b, m, 1))
                    re_re, im_im = re_re + a_re * x_re, im_im + a_im * x_im
                    re_im, im_re = re_im + a_re * x_im, im_re + a_im * x_re
                re, im = re_re + im_im, re_im - im_re
                store(outputs, (p, t, b, 0), re)
                store(outputs, (p, t, b, 1), im)
                base, power, exponent = 1.0 / (1.0 - best * (re * re + im * im)), fill(1), freedom
                while exponent:
                    if exponent & 1:
                        power *= base
                    base, exponent = base * base, exponent >> 1
                store(odds, (p, t, b), power)


@kernel
def _slopes(
    plain, steering, lengths, whitening, wavenumbers, cells, outputs, weights, slopes, curvatures, best
) -> None:
    microphones = cells.shape[2]
    residual = np.empty((microphones, 2, LANES), np.float32)
    for p in range(steering.shape[0]):
        for b in range(cells.shape[1]):
            residual[:] = 0
            along = fill(0)
            for t in range(cells.shape[0]):
                s_re, s_im = load(outputs, (p, t, b, 0)), load(outputs, (p, t, b, 1))
                match = s_re * s_re + s_im * s_im
                weight = load(weights, (p, t, b)) / (1.0 - best * match)
                s_re, s_im, along = s_re * weight, s_im * weight, along + match * weight
                for m in range(microphones):
                    x_re, x_im = load(cells, (t, b, m, 0)), load(cells, (t, b, m, 1))
                    store(residual, (m, 0), load(residual, (m, 0)) + x_re * s_re + x_im * s_im)
                    store(residual, (m, 1), load(residual, (m, 1)) + x_im * s_re - x_re * s_im)
            for m in range(microphones):
                for part in range(2):
                    store(residual, (m, part), load(residual, (m, part)) - along * load(steering, (p, b, m, part)))
            scale = load(wavenumbers, (b,)) / load(lengths, (p, b))
            for m in range(microphones):
                re = im = fill(0)
                for n in range(microphones):
                    factor = load(whitening, (b, m, n))
                    re, im = re + factor * load(residual, (n, 0)), im + factor * load(residual, (n, 1))
                slope = load(plain, (p, b, m, 0)) * im - load(plain, (p, b, m, 1)) * re
                store(slopes, (p, m), load(slopes, (p, m)) + slope * scale)
            wavenumber = load(wavenumbers, (b,))
            store(curvatures, (p,), load(curvatures, (p,)) + along * wavenumber * wavenumber)
