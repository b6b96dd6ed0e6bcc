"""The peaks of a map, on any grid."""

from dataclasses import dataclass

import numpy as np

from rtloc.arrays.grids import Grid
from rtloc.dsp.simd import inlined, kernel

MOST_PEAKS = 12


@dataclass(frozen=True)
class Peaks:
    """The strongest first."""

    places: np.ndarray  # (peaks, 4): centres of mass, and so finer than the grid; not quite unit vectors
    strengths: np.ndarray  # (peaks,)


NO_PEAKS = Peaks(np.zeros((0, 4)), np.zeros(0))


class PeakFinder:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._coordinates = grid, (grid.places * grid.scale).astype(np.float32)

    def near(self, chosen: list[int]) -> np.ndarray:
        """Whether each place is too close to one of the chosen to be a peak of its own."""
        offsets = self._coordinates - self._coordinates[chosen, None]
        return (np.einsum("cqi,cqi->cq", offsets, offsets) < self._grid.separation**2).any(0)

    def find(self, values: np.ndarray, floor: float, sparse: bool) -> Peaks:
        """Places above `floor` with nothing higher within the grid's separation.

        A sparse map spreads a source's power over a few places, so there a peak's strength is the sum around it.
        """
        above = np.flatnonzero(values > floor)
        above = above[np.argsort(-values[above], kind="stable")]
        found = _gather(values, above, self._coordinates, self._grid.places, self._grid.separation, sparse)
        found = found[np.argsort(-found[:, 4], kind="stable")[:MOST_PEAKS]]
        return Peaks(found[:, :4], found[:, 4])


@kernel
def _gather(
    values: np.ndarray, order: np.ndarray, coordinates: np.ndarray, places: np.ndarray, radius: float, sparse: bool
) -> np.ndarray:
    """Rows of place and strength. Each place near a peak adds its mass to the nearest one."""
    tops, count = np.empty(2 * MOST_PEAKS, np.intp), 0
    for n in range(len(order)):
        higher = n - 1
        while higher >= 0 and _squared_distance(coordinates, order[n], order[higher]) >= radius**2:
            higher -= 1
        if higher < 0:
            tops[count], count = order[n], count + 1
            if count == len(tops):
                break
    found = np.zeros((count, 5))
    for q in order:
        nearest, least = -1, (1.3 * radius) ** 2
        for peak in range(count):
            squared = _squared_distance(coordinates, q, tops[peak])
            if squared < least:
                nearest, least = peak, squared
        if nearest >= 0:
            # On a smooth map only the cap of a peak says where it is.
            mass = max(values[q] - (0.0 if sparse else 0.98) * values[tops[nearest]], 0.0)
            for axis in range(4):
                found[nearest, axis] += mass * places[q, axis]
            found[nearest, 4] += mass
    for peak in range(count):
        for axis in range(4):
            found[peak, axis] /= found[peak, 4]
        if not sparse:
            found[peak, 4] = values[tops[peak]]
    return found


@inlined
def _squared_distance(coordinates: np.ndarray, first: int, second: int) -> float:
    squared = 0.0
    for axis in range(4):
        squared += (coordinates[first, axis] - coordinates[second, axis]) ** 2
    return squared
