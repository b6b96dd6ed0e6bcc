"""Dictionaries that are written out. An iteration reads only the few places that matter."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from rtloc.arrays.grids import Grid
from rtloc.dsp.dictionaries import Dictionary, Residual
from rtloc.dsp.simd import from_lanes, to_lanes
from rtloc.errors import InputError

MOST_BYTES = 600e6
UNIT = 2**15 - 1  # columns are no longer than 1, and are kept as 16-bit fractions of that

Places = slice | np.ndarray


class TableDictionary(Dictionary):
    """Columns in a table shaped (bands, places, atoms, size). A place's atoms share its gamma.

    Places whose gamma exceeds `active_level` times the mean are strong. The model takes the power of the others as
    spread over the whole grid. But for a few that are worth a visit, they are updated as one, by their mean.
    """

    def __init__(self, grid: Grid, table: np.ndarray, active_level: float) -> None:
        self.grid, self.size, self._active_level = grid, table.shape[3], active_level
        self._table = table
        self._active: Places = slice(None)
        self._active_columns: list[tuple[int, np.ndarray]] = []  # none while all are active, which would be too many
        # A low band needs few rows, and the rest are zero.
        self._ranks = [int(np.flatnonzero(band.any((0, 1))).max(initial=0)) + 1 for band in table]
        self._masks: np.ndarray | None = None
        self._whole_spread = np.zeros((len(table), self.size, self.size), np.float32)
        for spread, (rank, columns) in zip(self._whole_spread, self._columns(slice(None)), strict=True):
            spread[:rank, :rank] = columns.T @ columns / np.float32(UNIT**2 * table.shape[1])
        self._spread = self._whole_spread

    def _mask(self, masks: np.ndarray | None) -> None:
        """From now on each band's columns are multiplied by its symmetric matrix; with None, they are the table's."""
        self._masks = masks
        self._spread = self._whole_spread if masks is None else masks @ self._whole_spread @ masks

    @abstractmethod
    def _worth_a_visit(self, residual: Residual) -> np.ndarray:
        """Places, by number, that may have to grow."""

    def _strong(self, gamma: np.ndarray) -> np.ndarray:
        return gamma > self._active_level * gamma.mean()

    def _columns(self, places: Places) -> Iterator[tuple[int, np.ndarray]]:
        """Each band's rank, and its columns as rows, times `UNIT`."""
        table = self._table[:, places] if isinstance(places, slice) else self._table.take(places, 1)
        for band, rank in enumerate(self._ranks):
            columns = table[band].reshape(-1, self.size)[:, :rank].astype(np.float32)
            yield rank, columns if self._masks is None else columns @ self._masks[band, :rank, :rank]

    def focus(self, gamma: np.ndarray, residual: Residual) -> None:
        active = self._strong(gamma)
        active[self._worth_a_visit(residual)] = True
        self._activate_all()
        if 2 * np.count_nonzero(active) < len(active):  # picking out most of the places costs more than it saves
            self._active = np.flatnonzero(active)
            self._active_columns = list(self._columns(self._active))

    def _activate_all(self) -> None:
        self._active, self._active_columns = slice(None), []

    def model(self, gamma: np.ndarray, out: np.ndarray) -> None:
        strong = np.flatnonzero(self._strong(gamma))
        sums = self._spread * np.float32(max(gamma.sum(dtype=float) - gamma[strong].sum(dtype=float), 0))
        roots = np.sqrt(gamma[strong]).repeat(self._table.shape[2])[:, None] / np.float32(UNIT)
        for summed, (rank, columns) in zip(sums, self._columns(strong), strict=True):
            columns *= roots
            summed[:rank, :rank] += columns.T @ columns
        out[:] = to_lanes(sums)

    def correlate(self, matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weighted, (places, atoms) = from_lanes(matrices * weights[:, None, None]), self._table.shape[1:3]
        pairs = zip(weighted, self._active_columns or self._columns(self._active), strict=True)
        forms = sum(np.vecdot(columns @ matrix[:rank, :rank], columns) for matrix, (rank, columns) in pairs)
        own = np.reshape(forms, (-1, atoms)).sum(1) / np.float32(UNIT**2)
        others = (places * float(np.vdot(weighted, self._spread)) - own.sum(dtype=float)) / max(places - len(own), 1)
        values = np.full(places, max(others, 0), np.float32)
        values[self._active] = own
        return values


def empty_table(*shape: int) -> np.ndarray:
    if (size := 2 * np.prod(shape, dtype=float)) > MOST_BYTES:
        raise InputError(
            f"these settings need a dictionary of {size / 1e6:.0f} MB, and the limit is "
            f"{MOST_BYTES / 1e6:.0f} MB; narrow band_hz or the region"
        )
    return np.zeros(shape, np.int16)
