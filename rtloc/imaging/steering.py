"""Plane waves in each bin, whitened for a diffuse field and scaled to length 1, as in `dsp.beams`."""

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.arrays.grids import even_grid
from rtloc.dsp.beams import CAPSULE_NOISE

# Between the grid's directions, in direction cosines: near enough for one Gauss-Newton step, and at most 1300 of them.
STEP_IN_BEAMS, FINEST_STEP, COARSEST_STEP = 0.55, 0.05, 0.2


class Steering:
    """Arrays are shaped (bins, ..., working microphones). Directions are in the board frame."""

    def __init__(self, aperture: Aperture, wavenumbers: np.ndarray, working: np.ndarray) -> None:
        self._dimensions, positions = aperture.dimensions, aperture.positions_m[working]
        apart_m = np.linalg.norm(positions[:, None] - positions, axis=2)
        field = np.sinc(wavenumbers[:, None, None] * apart_m / np.pi) + CAPSULE_NOISE * np.eye(len(positions))
        self._whitening = np.linalg.inv(np.linalg.cholesky(field)).mT.astype(np.complex64, order="C")  # for rows
        self._phases = (wavenumbers[:, None, None] * positions.T).astype(np.float32)  # (bins, 3, microphones)
        self._factors = np.insert(1j * self._phases[:, : self._dimensions], 0, 1, 1)  # for a wave and its slopes
        step = np.clip(STEP_IN_BEAMS * 2 * np.pi / wavenumbers[-1] / aperture.length_m, FINEST_STEP, COARSEST_STEP)
        self._step = float(step) * (2 if self._dimensions == 3 else 1)  # a whole sphere has four times a disc's area
        self.grid = even_grid(aperture, self._step).places[:, :3].astype(np.float32)
        self.on_grid = np.ascontiguousarray(self.toward(self.grid)[0].mT)  # as columns, for quick products

    def whiten(self, matrices: np.ndarray) -> np.ndarray:
        return self._whitening.mT @ matrices @ self._whitening

    def toward(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (directions, 3) or (bins, directions, 3). Also the squared lengths that were divided out."""
        vectors = self._waves(directions) @ self._whitening
        gains = np.vecdot(vectors, vectors).real
        return vectors / np.sqrt(gains)[..., None], gains

    def refine(self, directions: np.ndarray, heard: np.ndarray) -> np.ndarray:
        """A Gauss-Newton step from each bin's direction toward the plane wave that best fits its vector `heard`."""
        wave, axes = self._waves(directions[:, None]), self._dimensions
        both = (self._factors * wave) @ self._whitening
        own, slopes = both[:, :1], both[:, 1:]
        length = np.vecdot(own, own).real
        slopes = slopes - own * (np.vecdot(own, slopes) / length)[..., None]
        amplitude = np.vecdot(own, heard[:, None]) / length + 1e-30
        normal = (slopes.conj() @ slopes.mT).real + 1e-3 * np.eye(axes, dtype=np.float32)
        step = np.linalg.solve(normal, (np.vecdot(slopes, heard[:, None]) / amplitude).real[..., None])[..., 0]
        moved = directions.copy()
        moved[:, :axes] += step.clip(-self._step, self._step)
        if axes < 3:
            moved[:, 2] = np.sqrt(np.maximum(1 - np.vecdot(moved[:, :axes], moved[:, :axes]), 0))
        return moved / np.linalg.norm(moved, axis=1, keepdims=True)

    def _waves(self, directions: np.ndarray) -> np.ndarray:
        phases = directions @ self._phases
        return np.cos(phases) + 1j * np.sin(phases)  # in float32, far quicker than a complex exp
