"""The paper's G_k: waves at the microphones themselves, for M-SBL without the SRP maps.

The solver is real, so a complex vector x becomes the two real ones [Re x; Im x] and [-Im x; Re x]: two snapshots
for each cell, and two atoms for each place.
"""

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.arrays.grids import Grid
from rtloc.dsp.bands import Bands
from rtloc.dsp.dictionaries.explicit import TableDictionary, check_size
from rtloc.dsp.matrices import padded
from rtloc.dsp.simd import LANES, zeros


class MicrophoneDictionary(TableDictionary):
    def __init__(self, bands: Bands, aperture: Aperture, grid: Grid, active_level: float) -> None:
        self._bands, self._lead_m = bands, aperture.lead_m(grid.places).astype(np.float32)
        size = padded(2 * len(aperture.positions_m))
        check_size(len(grid.places) * 2 * len(bands.wavenumbers) * size)
        table = np.zeros((len(grid.places), 2, len(bands.wavenumbers), size), np.float32)
        self._fill(table, np.ones(len(aperture.positions_m), bool))
        super().__init__(grid, table, active_level)

    def _fill(self, table: np.ndarray, working: np.ndarray) -> None:
        count = len(working)
        self._scale = np.float32(max(working.sum(), 1) ** -0.5)
        for band, wavenumber in enumerate(self._bands.wavenumbers):
            phase = np.float32(wavenumber) * self._lead_m
            re, im = np.cos(phase) * (working * self._scale), np.sin(phase) * (working * self._scale)
            table[:, 0, band, : 2 * count], table[:, 1, band, : 2 * count] = np.hstack([re, im]), np.hstack([-im, re])

    def use(self, working: np.ndarray) -> None:
        self._fill(self._table, working)
        self._set_table(self._table)

    def snapshots(self, phases: np.ndarray) -> np.ndarray:
        frames, _, count, _, _ = phases.shape
        by_group = phases.reshape(frames, self._bands.groups, -1, count, 2, LANES) * self._scale
        re, im = by_group.transpose(4, 1, 3, 0, 2, 5).reshape(2, self._bands.groups, count, -1, LANES)
        out = zeros(self._bands.groups, self.size, 2 * re.shape[2])
        out[:, :count], out[:, count : 2 * count] = np.concatenate([re, -im], 2), np.concatenate([im, re], 2)
        return out

    def steer(self, mean: np.ndarray, covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
        self.focus(None)
        return self.correlate(covariance, weights)
