"""Steady sounds that overlap in every cell, such as two fans, fitted together.

Voting needs cells that one source has to itself. Where none has, cells point between the sources, and a weaker one
wins next to nothing. But a steady scene has a well-measured covariance, so there the places are fitted jointly by
least squares, and each must explain something that the others cannot.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.dsp.simd import LANES, to_complex
from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence

MISMATCH = 0.004  # of a cell's power, in each dimension: what even the right places leave unexplained
NUDGE, LONGEST_MOVE, SETTLED = 1e-3, 0.06, math.radians(0.3)
SCANNED = 200  # about 8 degrees apart
SPLIT = math.radians(4)


@dataclass(frozen=True)
class Joint:
    places: np.ndarray
    gains: np.ndarray  # what only this place explains, against what any other dimension holds: about 1 for nothing
    left: float  # what none of them explains, in each dimension


class Scan:
    """Places all over the grid, and their waves at the microphones that are working now."""

    def __init__(self, plan: Plan, evidence: Evidence) -> None:
        grid = plan.grid.places
        self._places = grid[np.random.default_rng(0).permutation(len(grid))[:SCANNED]]
        self._waves, self.working = _waves(evidence, self._places), evidence.working

    def loudest(self, covariance: np.ndarray) -> np.ndarray:
        """The place with the greatest sum of a^H C a over the bins. A few bins at a time stay in the cache."""
        summed = np.zeros(2 * len(self._places), np.float32)
        for first in range(0, len(covariance), LANES):
            waves = self._waves[first : first + LANES]
            heard = covariance[first : first + LANES] @ waves
            summed += np.einsum("kmq,kmq->q", waves.view(np.float32), heard.view(np.float32))
        return self._places[summed.reshape(-1, 2).sum(1).argmax()]


class Mixture:
    def __init__(self, plan: Plan, evidence: Evidence, frames: slice) -> None:
        self._plan, self._evidence = plan, evidence
        cells = to_complex(evidence.white[frames])
        self._covariance = cells @ _adjoint(cells) * np.float32(1 / cells.shape[2])
        self._power = np.einsum("kmm->k", self._covariance).real
        self._weights = evidence.resolving.ravel() * (self._power > 0.5)
        self._axes = np.eye(4)[[*range(plan.aperture.dimensions), 3]]

    def fit(self, places: np.ndarray, rounds: int) -> Joint:
        """Gauss-Newton steps on the power that is left after projecting out all the places."""
        owner = np.arange(len(places)).repeat(len(self._axes))
        for _ in range(rounds):
            free, unmix = self._free_slopes(places)
            mixed = unmix @ self._covariance
            signals = mixed @ _adjoint(unmix)
            gradient = self._weights @ np.einsum("kim,kmi->ki", mixed[:, owner], free).real
            products = (_adjoint(free) @ free) * signals[:, owner][:, :, owner].transpose(0, 2, 1)
            curvature = (self._weights @ products.real.reshape(len(free), -1)).reshape(len(owner), -1).astype(float)
            curvature += np.diag(0.005 * np.diag(curvature) + 1e-6 * np.trace(curvature) + 1e-12)
            moves = np.linalg.solve(curvature, gradient).reshape(len(places), -1) @ self._axes
            moves /= np.maximum(np.linalg.norm(moves[:, :3], axis=1, keepdims=True) / LONGEST_MOVE, 1)
            places = self._plan.settle(places + moves)
            if abs(moves[:, :3]).max() < SETTLED:
                break
        return self.judge(places)

    def judge(self, places: np.ndarray) -> Joint:
        steering = _waves(self._evidence, places)
        inverse, unmix = _unmixing(steering)
        mixed = unmix @ self._covariance
        own = np.einsum("kim,kim->ki", mixed, unmix.conj()).real / np.einsum("kii->ki", inverse).real
        outside = self._power - np.einsum("kim,kmi->k", mixed, steering).real
        spare = max(self._evidence.microphones - len(places), 1)
        left = self._weights @ (outside / spare + MISMATCH) + 1e-12
        return Joint(places, self._weights @ own / left, float(left))

    def split(self, places: np.ndarray) -> np.ndarray:
        """One place more: the one that is most spread out becomes two, along its spread."""
        free, count, axes = self._free_slopes(places)[0], len(places), len(self._axes)
        spread = np.tensordot(self._weights, (_adjoint(free) @ self._covariance @ free).real, 1)
        values, vectors = np.linalg.eigh(np.einsum("nanb->nab", spread.reshape(count, axes, count, axes))[:, :-1, :-1])
        widest = values[:, -1].argmax()
        offset = SPLIT * vectors[widest, :, -1] @ self._axes[:-1]
        places = np.concatenate([places, places[widest, None] - offset])
        places[widest] += offset
        return self._plan.settle(places)

    def extend(self, places: np.ndarray, scan: Scan) -> np.ndarray:
        """One place more: the one of the scan that explains most of what these leave."""
        steering = _waves(self._evidence, places)
        outside = np.eye(steering.shape[1], dtype=np.float32) - steering @ _unmixing(steering)[1]
        return np.vstack([places, scan.loudest(outside @ self._covariance @ outside * self._weights[:, None, None])])

    def _free_slopes(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each bin and steering matrix A: I - A A^+ times its slopes along the axes, and A^+."""
        nudged = self._plan.settle(places[:, None] + NUDGE * np.concatenate([np.zeros((1, 4)), self._axes]))
        waves = _waves(self._evidence, nudged.reshape(-1, 4))
        waves = waves.reshape(*waves.shape[:2], len(places), -1)
        steering = waves[..., 0].copy()
        slopes = (waves[..., 1:] - steering[..., None]).reshape(*waves.shape[:2], -1) * np.float32(1 / NUDGE)
        unmix = _unmixing(steering)[1]
        return slopes - steering @ (unmix @ slopes), unmix


def _unmixing(steering: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(A^H A)^-1 and A^+."""
    adjoint = _adjoint(steering)
    inverse = np.linalg.inv(adjoint @ steering + 2e-4 * np.eye(steering.shape[2], dtype=np.float32))
    return inverse, inverse @ adjoint


def _waves(evidence: Evidence, places: np.ndarray) -> np.ndarray:
    return to_complex(evidence.steer(places).white)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().transpose(0, 2, 1)
