"""The dictionaries D_k, behind the few operations that the solver needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from rtloc.arrays.grids import Grid

# Gives Sigma_k^-1 times each band's weighted mean snapshot, in which the sources that the model holds are nulled.
Residual = Callable[[], np.ndarray]


class Dictionary(ABC):
    """For each band k, a column d_kq of length `size` for each place q of `grid`.

    Matrices are shaped (groups, size, size, LANES), and maps (places,).
    """

    grid: Grid
    size: int
    turn = 0  # which of the weak places `focus` took last, where they take turns

    @abstractmethod
    def use(self, working: np.ndarray) -> None:
        """Leave out the microphones that are not working."""

    @abstractmethod
    def snapshots(self, phases: np.ndarray) -> np.ndarray:
        """The observation y of each cell, (groups, size, frames * pool, LANES). A plane wave gives its column."""

    @abstractmethod
    def model(self, gamma: np.ndarray, out: np.ndarray) -> None:
        """D_k diag(gamma) D_k^T."""

    @abstractmethod
    def correlate(self, matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The map of sum_k weights_k d_kq^T M_k d_kq, for symmetric M_k."""

    @abstractmethod
    def steer(self, mean: np.ndarray, covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The SRP map of snapshots with these moments."""

    def reset(self) -> None:  # noqa: B027
        """Forget earlier iterations, if they leave any trace."""

    def focus(self, gamma: np.ndarray, residual: Residual) -> None:  # noqa: B027
        """Choose the places worth updating next, if not all: `correlate` gives the others their mean."""
