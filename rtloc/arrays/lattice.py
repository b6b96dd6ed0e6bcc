"""Recognise microphones that sit on a rectangular lattice, at any rotation and with any points left empty."""

from dataclasses import dataclass

import numpy as np

TOLERANCE_M = 0.0003  # 2.5 degrees of phase at 8 kHz, and about what a board's assembly holds
MOST_POINTS_ALONG = 16
MOST_BASELINES = 128


@dataclass(frozen=True, eq=False)
class Lattice:
    turn: np.ndarray  # (2, 2): positions @ turn lie along the lattice's axes
    pitch_m: np.ndarray  # (2,)
    points: np.ndarray  # (microphones, 2) whole numbers from 0


def find_lattice(positions_m: np.ndarray) -> Lattice | None:
    """The lattice of positions shaped (microphones, 2), if there is one small enough to save work."""
    first, second = np.triu_indices(len(positions_m), 1)
    offsets = positions_m[first] - positions_m[second]
    angles = (np.arctan2(offsets[:, 1], offsets[:, 0]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    # The longest baselines give the most exact angles.
    for angle in dict.fromkeys([0.0, *angles[np.argsort(-np.hypot(*offsets.T), kind="stable")].round(6)]):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        across, up = (_fit_axis(coordinates) for coordinates in (positions_m @ turn).T)
        if across and up:
            points = np.stack([across[1], up[1]], 1)
            baselines = np.unique((points[:, None] - points).reshape(-1, 2), axis=0)
            # Fine enough a lattice fits any few points; it is of use only where baselines repeat.
            if len(baselines) // 2 <= min(MOST_BASELINES, 0.7 * len(first)):
                return Lattice(turn, np.array([across[0], up[0]]), points)
    return None


def _fit_axis(coordinates: np.ndarray) -> tuple[float, np.ndarray] | None:
    along = coordinates - coordinates.min()
    if along.max() <= 2 * TOLERANCE_M:
        return 0.0, np.zeros(len(along), int)
    for steps in range(1, MOST_POINTS_ALONG):
        points = np.round(along / along.max() * steps)
        centred = points - points.mean()
        pitch = centred @ along / (centred @ centred)
        if abs(along - along.mean() - pitch * centred).max() <= TOLERANCE_M:
            return float(pitch), points.astype(int)
    return None
