"""Steady sounds that overlap in every cell, such as two fans, fitted together.

Voting needs cells that one source has to itself. Where none has, cells point between the sources, and a weaker one
wins next to nothing. But a steady scene has a well-measured covariance, so there the places are fitted jointly by
least squares, and each must explain something that the others cannot.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence

MISMATCH = 0.004  # of a cell's power, in each dimension: what even the right places leave unexplained
NUDGE, LONGEST_MOVE = 1e-3, 0.06
SCANNED = 200  # about 8 degrees apart
SPLIT = math.radians(4)


@dataclass(frozen=True)
class Joint:
    places: np.ndarray
    gains: np.ndarray  # what only this place explains, against what any other dimension holds: about 1 for nothing
    left: float  # what none of them explains, in each dimension


class Mixture:
    def __init__(self, plan: Plan, evidence: Evidence, frames: slice) -> None:
        self._plan, self._evidence = plan, evidence
        cells = _complex(evidence.white[frames]).transpose(1, 2, 0)
        self._covariance = cells @ cells.conj().transpose(0, 2, 1) / cells.shape[2]
        self._weights = evidence.resolving.ravel() * (np.einsum("kmm->k", self._covariance).real > 0.5)
        self._axes = np.eye(4)[[*range(plan.aperture.dimensions), 3]]

    def fit(self, places: np.ndarray, rounds: int) -> Joint:
        """Gauss-Newton steps on the power that is left after projecting out all the places."""
        for remaining in range(rounds, -1, -1):
            slopes, inverse, unmix, outside = self._parts(places)
            mixed = unmix @ self._covariance
            signals = mixed @ _adjoint(unmix)
            if not remaining:
                break
            owner = np.arange(len(places)).repeat(len(self._axes))
            free = outside @ slopes
            gradient = self._weights @ np.einsum("kim,kmi->ki", mixed[:, owner], free).real
            products = (_adjoint(free) @ free) * signals[:, owner][:, :, owner].transpose(0, 2, 1)
            curvature = np.tensordot(self._weights, products.real, 1)
            curvature += np.diag(0.005 * np.diag(curvature) + 1e-6 * np.trace(curvature) + 1e-12)
            moves = np.linalg.solve(curvature, gradient).reshape(len(places), -1) @ self._axes
            moves /= np.maximum(np.linalg.norm(moves[:, :3], axis=1, keepdims=True) / LONGEST_MOVE, 1)
            places = self._plan.settle(places + moves)
        own = np.einsum("kii->ki", signals).real / np.einsum("kii->ki", inverse).real
        spare = max(self._evidence.microphones - len(places), 1)
        left = self._weights @ (np.einsum("kmn,knm->k", outside, self._covariance).real / spare + MISMATCH) + 1e-12
        return Joint(places, self._weights @ own / left, float(left))

    def split(self, places: np.ndarray) -> np.ndarray:
        """One place more: the one that is most spread out becomes two, along its spread."""
        slopes, _, _, outside = self._parts(places)
        free, count, axes = outside @ slopes, len(places), len(self._axes)
        spread = np.tensordot(self._weights, (_adjoint(free) @ self._covariance @ free).real, 1)
        values, vectors = np.linalg.eigh(np.einsum("nanb->nab", spread.reshape(count, axes, count, axes))[:, :-1, :-1])
        widest = values[:, -1].argmax()
        offset = SPLIT * vectors[widest, :, -1] @ self._axes[:-1]
        places = np.concatenate([places, places[widest, None] - offset])
        places[widest] += offset
        return self._plan.settle(places)

    def extend(self, places: np.ndarray) -> np.ndarray:
        """One place more: the one of a coarse grid that explains most of what these leave."""
        grid = self._plan.grid.places
        coarse = grid[np.random.default_rng(0).permutation(len(grid))[:SCANNED]]
        free = self._parts(places)[3] @ _complex(self._evidence.steer(coarse).white).transpose(1, 2, 0)
        explained = (free.conj() * (self._covariance @ free)).real.sum(1)
        return np.vstack([places, coarse[(self._weights @ explained).argmax()]])

    def _parts(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each bin and steering matrix A: its slopes along the axes, (A^H A)^-1, A^+ and I - A A^+."""
        nudged = self._plan.settle(places[:, None] + NUDGE * np.concatenate([np.zeros((1, 4)), self._axes]))
        waves = _complex(self._evidence.steer(nudged.reshape(-1, 4)).white).transpose(1, 2, 0)
        waves = waves.reshape(*waves.shape[:2], len(places), -1)
        steering = waves[..., 0]
        slopes = (waves[..., 1:] - steering[..., None]).reshape(*waves.shape[:2], -1) / NUDGE
        inverse = np.linalg.inv(_adjoint(steering) @ steering + 2e-4 * np.eye(len(places), dtype=np.float32))
        unmix = inverse @ _adjoint(steering)
        return slopes, inverse, unmix, np.eye(len(steering[0]), dtype=np.float32) - steering @ unmix


def _complex(packed: np.ndarray) -> np.ndarray:
    """(rows, blocks, microphones, 2, LANES) to (rows, bins, microphones)."""
    parts = np.ascontiguousarray(packed.transpose(0, 1, 4, 2, 3))
    return parts.view(np.complex64).reshape(len(packed), -1, packed.shape[2])


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().transpose(0, 2, 1)
