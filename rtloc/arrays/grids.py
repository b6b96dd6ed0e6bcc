"""The candidate places that a map is computed on."""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.errors import InputError
from rtloc.settings import Region

MOST_PLACES = 40_000
COARSEST_STEP, FINEST_STEP = 1 / 32, 1 / 64  # in direction cosines: 1.8 and 0.9 degrees straight ahead


@dataclass(frozen=True, eq=False)
class Rows:
    """The same grid as rows of constant y, which lets a lattice transform it one axis at a time.

    It is symmetric about a middle row and a middle column.
    """

    x: np.ndarray  # (rows, columns), or (1, columns) where all rows are alike
    y: np.ndarray  # (rows,)
    index: np.ndarray  # (places,) into the flattened (rows, columns)


@dataclass(frozen=True, eq=False)
class Grid:
    places: np.ndarray  # (places, 4)
    scale: np.ndarray  # (4,): places * scale are coordinates in which distance says how different two places sound
    separation: float  # the least such distance between two peaks
    rows: Rows | None = None

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        (a, b, c, d), (e, f, g, h), (x, y, z, near) = first.tolist(), second.tolist(), self.scale.tolist()
        return math.hypot((a - e) * x, (b - f) * y, (c - g) * z, (d - h) * near)


def fine_step(aperture: Aperture, wavelength_m: float) -> float:
    """A tenth of the narrowest beam, in the direction cosines that the array hears."""
    return _bounded(aperture, wavelength_m / aperture.diameter_m / 8)


def far_grid(aperture: Aperture, wavelength_m: float) -> Grid:
    """Uniform in those. Where each place costs a column in a table, a sixth of a beam is enough to start a track."""
    if aperture.lattice or aperture.dimensions == 1:
        return even_grid(aperture, fine_step(aperture, wavelength_m))
    return even_grid(aperture, _bounded(aperture, wavelength_m / aperture.length_m / 6))


def _bounded(aperture: Aperture, step: float) -> float:
    step = min(max(step, FINEST_STEP), COARSEST_STEP)
    return step * (1.5 if aperture.dimensions == 3 else 1)  # a sphere has four times a disc's area


def even_grid(aperture: Aperture, step: float) -> Grid:
    scale = (np.arange(4) < aperture.dimensions).astype(float)
    if aperture.dimensions == 3:
        count = round(4 * np.pi / step**2)
        z, turn = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
        across = np.sqrt(1 - z * z)
        return Grid(_far(np.stack([across * np.cos(turn), across * np.sin(turn), z], 1)), scale, 2.3 * step)
    x = np.linspace(-1, 1, 2 * round(1 / step) + 1)
    y = x if aperture.dimensions == 2 else np.zeros(1)
    square = np.stack(np.broadcast_arrays(x, y[:, None], 0.0), -1).reshape(-1, 3)
    index = np.flatnonzero((square**2).sum(1) <= 1 + 1e-9)
    return Grid(_far(aperture.complete(square[index])), scale, 2.3 * step, Rows(x[None], y, index))


def angle_grid(aperture: Aperture, azimuth_step_deg: int, elevation_step_deg: int) -> Grid:
    """The paper's grids: even steps of azimuth, from the board's x through its z, and of elevation toward its y."""
    azimuth = np.radians(np.arange(0, 360 if aperture.dimensions == 3 else 181, azimuth_step_deg))
    elevation = np.radians(np.arange(-90, 91, elevation_step_deg) if aperture.dimensions > 1 else [0])
    x, y = np.cos(elevation)[:, None] * np.cos(azimuth), np.sin(elevation)
    directions = np.stack(np.broadcast_arrays(x, y[:, None], np.cos(elevation)[:, None] * np.sin(azimuth)), -1)
    rows = Rows(x, y, np.arange(x.size))
    return Grid(_far(directions.reshape(-1, 3)), np.array([1.0, 1, 1, 0]), 2 * np.sin(np.radians(3) / 2), rows)


def near_grid(aperture: Aperture, wavelength_m: float, region: Region) -> Grid:
    """Places inside the region, as finely as the array tells them apart: ever more coarsely with distance."""
    low, high = box_of(region)
    corners = np.stack(np.meshgrid(*zip(low, high, strict=True)), -1).reshape(-1, 3)
    if aperture.dimensions == 2 and aperture.places_at(corners)[:, 2].max() <= 0:
        raise InputError("the region lies behind the array, where a flat array cannot locate; check it and the mount")
    nearest_m = float(np.linalg.norm(np.clip(aperture.centre_m, low, high) - aperture.centre_m))
    least = aperture.places_at(corners)[:, 3].min()
    most = max(1 / max(nearest_m, aperture.diameter_m), least)
    far = far_grid(aperture, wavelength_m)
    step = far.separation / 2.3
    # The wavefront's bulge across the array is nearness * diameter^2 / 8, and its tilt is direction * diameter.
    scale = np.append(far.scale[:3], aperture.diameter_m / 8)
    shells = np.linspace(least, most, int(np.ceil((most - least) * scale[3] / step)) + 2)
    places = np.concatenate([far.places + np.array([0, 0, 0, nearness]) for nearness in shells])
    places = aperture.places_at(np.clip(aperture.positions_of(places), low, high))
    places = places[(places[:, 3] <= most * 1.001) & ((places[:, 2] >= 0) | (aperture.dimensions != 2))]
    places = places[np.unique(np.round(places * scale / step), axis=0, return_index=True)[1]]
    if not 0 < len(places) <= MOST_PLACES:
        raise InputError(
            f"the region needs {len(places)} grid points, and 1 to {MOST_PLACES} are supported; "
            f"keep it at least {aperture.diameter_m:.2f} m from the array's centre, or make it smaller"
        )
    # Sound from outside needs places too, or it would be blamed on some place inside.
    return Grid(np.concatenate([places, far.places]), scale, far.separation)


def box_of(region: Region) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest corner."""
    low, high = np.array([region.x_m, region.y_m, region.z_m]).T
    return low, high


def _far(directions: np.ndarray) -> np.ndarray:
    return np.concatenate([directions, np.zeros((len(directions), 1))], 1)
