"""The general path: dictionaries that are written out, for any geometry and for the near field."""

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.arrays.grids import Grid
from rtloc.dsp.bands import Bands
from rtloc.dsp.dictionaries import Dictionary
from rtloc.dsp.dictionaries.cache import cached
from rtloc.dsp.dictionaries.pairs import Pairs
from rtloc.dsp.matrices import multiply, padded
from rtloc.dsp.simd import from_lanes, to_lanes, zeros
from rtloc.errors import InputError

MOST_PAIRS = 256
MOST_RANK = 96
KEPT_ENERGY = 0.999
MOST_BYTES = 600e6
VISITS = 8  # a place with little power is updated once in this many iterations


class TableDictionary(Dictionary):
    """Columns in a table shaped (places, atoms, bands, size). A place's atoms share its gamma.

    Only an active set is worked on: places whose gamma exceeds `active_level` times the mean, and a changing
    few of the rest. In the model the others count as if their power were spread over the whole grid.
    """

    def __init__(self, grid: Grid, table: np.ndarray, active_level: float) -> None:
        self.grid, self.size, self._active_level = grid, table.shape[3], active_level
        self._turns = np.random.default_rng(0).permutation(len(table)) % VISITS
        self.turn = 0
        self._set_table(table)

    def _set_table(self, table: np.ndarray) -> None:
        self._table = table
        # A low band needs few rows, and the rest are zero.
        self._ranks = [int(np.flatnonzero(used).max(initial=0)) + 1 for used in np.asarray(table.any((0, 1)))]
        self.focus(None)
        self._spread = self._columns.transpose(0, 2, 1) @ self._columns / len(table)

    def reset(self) -> None:
        self.turn = 0

    def focus(self, gamma: np.ndarray | None) -> None:
        self._active: slice | np.ndarray = slice(None)
        if gamma is not None:
            self.turn = (self.turn + 1) % VISITS
            self._active = np.flatnonzero((gamma > self._active_level * gamma.mean()) | (self._turns == self.turn))
            # A flat map has no active set yet; and picking out most of the places costs more than it saves.
            if gamma.max() <= self._active_level * gamma.mean() or len(self._active) > len(gamma) / 2:
                self._active = slice(None)
        self._columns = self._table[self._active].reshape(-1, *self._table.shape[2:]).transpose(1, 0, 2)

    def model(self, gamma: np.ndarray, out: np.ndarray) -> None:
        active = gamma[self._active]
        sums = self._spread * np.float32(max(gamma.sum(dtype=float) - active.sum(dtype=float), 0))
        roots = np.sqrt(active).repeat(self._table.shape[1])[:, None]
        for summed, columns, rank in zip(sums, self._columns, self._ranks, strict=True):
            scaled = columns[:, :rank] * roots
            summed[:rank, :rank] += scaled.T @ scaled
        out[:] = to_lanes(sums)

    def correlate(self, matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        summed = np.zeros(self._columns.shape[1], np.float32)
        weighted = from_lanes(matrices * weights[:, None, None])
        for matrix, columns, rank in zip(weighted, self._columns, self._ranks, strict=True):
            summed += np.einsum("qi,qi->q", columns[:, :rank] @ matrix[:rank, :rank], columns[:, :rank])
        values = np.zeros(len(self._table), np.float32)
        values[self._active] = summed.reshape(-1, self._table.shape[1]).sum(1)
        return values


class PairDictionary(TableDictionary):
    """The pairs' cross-spectra, reduced in each band to the subspace that waves from the grid can reach."""

    def __init__(self, bands: Bands, aperture: Aperture, grid: Grid, active_level: float) -> None:
        pairs = np.argwhere(np.tri(len(aperture.positions_m), k=-1))
        pairs = pairs[np.sort(np.random.default_rng(0).permutation(len(pairs))[:MOST_PAIRS])]
        self._pairs, self._pair_list = Pairs(bands, pairs, np.arange(len(pairs))), pairs
        check_size(len(grid.places) * len(bands.wavenumbers) * min(self._pairs.size, MOST_RANK))
        lead_m = aperture.lead_m(grid.places)
        inputs = (lead_m[:, pairs[:, 0]] - lead_m[:, pairs[:, 1]], bands.wavenumbers)
        self._basis, self._whole_table = cached(_reduce, inputs, (MOST_RANK, KEPT_ENERGY))
        self._lane_basis = to_lanes(self._basis)
        super().__init__(grid, self._whole_table, active_level)

    def use(self, working: np.ndarray) -> None:
        """Masking scales the pairs, which within the subspace is a small matrix on the columns."""
        self._pairs.use(working)
        table = self._whole_table
        if not working.all():
            scales = np.zeros(self._basis.shape[2], np.float32)
            scales[: 2 * len(self._pair_list)] = self._pairs.amplitudes.repeat(2) * len(self._pair_list) ** 0.5
            table = np.empty_like(table)
            for band, basis in enumerate(self._basis):
                table[:, 0, band] = self._whole_table[:, 0, band] @ (basis * scales @ basis.T)
        self._set_table(table)

    def snapshots(self, phases: np.ndarray) -> np.ndarray:
        return transform(self._lane_basis, self._pairs.snapshots(phases))

    def steer(self, mean: np.ndarray, covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._table.reshape(len(self._table), -1) @ from_lanes(mean * weights[:, None]).ravel()


def transform(matrices: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """Each band's matrix times its snapshots."""
    groups, size, cells, _ = snapshots.shape
    rows, out = zeros(groups, padded(cells), size), zeros(groups, matrices.shape[1], padded(cells))
    rows[:, :cells] = snapshots.transpose(0, 2, 1, 3)
    multiply(matrices, rows, out, False)
    return np.ascontiguousarray(out[:, :, :cells])


def check_size(entries: int) -> None:
    if 4 * entries > MOST_BYTES:
        raise InputError(
            f"these settings need a dictionary of {4 * entries / 1e6:.0f} MB, and the limit is "
            f"{MOST_BYTES / 1e6:.0f} MB; narrow band_hz or the region"
        )


def _reduce(difference_m: np.ndarray, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bases (bands, size, 2 * pairs) and the table, from each pair's path difference for each place."""
    places, pairs = difference_m.shape
    width = padded(2 * pairs)
    most = min(width, MOST_RANK)
    bases = np.zeros((len(wavenumbers), most, width), np.float32)
    table = np.zeros((places, 1, len(wavenumbers), most), np.float32)
    columns, size = np.zeros((places, width), np.float32), 0
    for band, wavenumber in enumerate(wavenumbers):
        phase = (wavenumber * difference_m).astype(np.float32)
        columns[:, 0 : 2 * pairs : 2], columns[:, 1 : 2 * pairs : 2] = np.cos(phase), np.sin(phase)
        columns /= np.float32(pairs**0.5)
        energies, vectors = np.linalg.eigh((columns.T @ columns).astype(float))
        rank = min(int(np.searchsorted(np.cumsum(energies[::-1]), KEPT_ENERGY * energies.sum())) + 1, most)
        bases[band, :rank], size = vectors[:, ::-1][:, :rank].T, max(size, padded(rank))
        table[:, 0, band] = columns @ bases[band].T
    return np.ascontiguousarray(bases[:, :size]), np.ascontiguousarray(table[..., :size])
