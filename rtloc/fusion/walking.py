"""How a source moves through the site: two interacting Kalman filters, for one who stays and one who walks.

The state is the position and the velocity. Each function takes many sources at once.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from rtloc.fusion.board_tracks import SOUNDING
from rtloc.fusion.triangulation import dot, log_falloff

SPEED_M_S = np.array([0.9, 0.9, 0.1])  # a walker's, as standard deviations
_SWAY_M2_S = 0.003  # how the position of a head wanders
_COURSE_S = 2.0  # for how long a walker holds a course
_WALKERS = 0.1  # their share of new sources
# The chances in a step of walking off, if settled and if restless; and of stopping.
_STARTS, _STOPS = (0.001, 0.5), 0.02
_HAUNT_S, _AWAY_M = 1.5, 0.6  # whoever is so far from where they were in about that time has walked
_SETTLING_S = 3.0


@dataclass(slots=True)
class Filters:
    chance: np.ndarray  # (sources, 2): that it stays, and that it walks
    mean: np.ndarray  # (sources, 2, 6)
    covariance: np.ndarray  # (sources, 2, 6, 6)
    # From 0 to 1: whether it has lately walked. The chances cannot say, as a board's track of a walker halts and jumps.
    restless: np.ndarray
    haunt_m: np.ndarray  # (sources, 3): its recent mean position

    @classmethod
    def start(cls, position_m: np.ndarray, covariance: np.ndarray) -> Self:
        count = len(position_m)
        chance, mean, spread = (
            np.tile([1 - _WALKERS, _WALKERS], (count, 1)),
            np.zeros((count, 2, 6)),
            np.zeros((count, 2, 6, 6)),
        )
        mean[..., :3], spread[..., :3, :3] = position_m[:, None], covariance[:, None]
        spread[:, 1, 3:, 3:] = np.diag(SPEED_M_S**2)
        return cls(chance, mean, spread, np.full(count, _WALKERS), position_m.copy())

    def __getitem__(self, which: np.ndarray) -> "Filters":
        return Filters(*(getattr(self, name)[which] for name in self.__slots__))

    def __add__(self, more: "Filters") -> "Filters":
        return Filters(*(np.concatenate([getattr(self, name), getattr(more, name)]) for name in self.__slots__))

    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions, and their covariances."""
        mean, covariance = _blend(self.chance[:, None], self.mean[..., :3], self.covariance[..., :3, :3])
        return mean[:, 0], covariance[:, 0]

    def predict(self, seconds: float, activity: np.ndarray) -> None:
        """Only a source that sounds may change its model. So a silent one is looked for in its seat, or on its way."""
        away = (self.chance[:, None] @ self.mean[..., :3])[:, 0] - self.haunt_m
        self.haunt_m += away * (seconds * activity / _HAUNT_S)[:, None]
        walked = np.minimum(np.sqrt(dot(away, away)) / _AWAY_M, 1) ** 3 * (activity > SOUNDING)
        self.restless = np.maximum(self.restless * np.exp(-seconds * activity / _SETTLING_S), walked)
        starts, stops = activity * np.interp(self.restless, [0, 1], _STARTS), activity * _STOPS
        weights = np.array([[1 - starts, stops], [starts, 1 - stops]]).transpose(2, 0, 1) * (
            self.chance[:, None] + 1e-12
        )
        self.chance = weights.sum(2)
        mean, covariance = _blend(weights / self.chance[..., None], self.mean, self.covariance)
        move, noise = _dynamics(round(seconds, 3))
        self.mean = (move @ mean[..., None])[..., 0]
        self.covariance = move @ covariance @ move.transpose(0, 2, 1) + noise

    def log_density(self, position_m: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Of a measurement of each source, in each cubic metre."""
        return np.logaddexp(*self._innovations(position_m, covariance)[2].T)

    def update(self, which: np.ndarray, position_m: np.ndarray, covariance: np.ndarray) -> None:
        some = self[which]
        innovation, inverse, log_chance = some._innovations(position_m, covariance)
        gain = some.covariance[..., :3] @ inverse
        self.mean[which] += (gain @ innovation[..., None])[..., 0]
        shrunk = some.covariance - gain @ some.covariance[..., :3, :]
        self.covariance[which] = (shrunk + shrunk.swapaxes(2, 3)) / 2
        self.chance[which] = np.exp(log_chance - np.logaddexp(*log_chance.T)[:, None])

    def _innovations(self, position_m: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each model: the innovation, its inverse covariance, and the log of its density times the chance."""
        innovation, spread = (
            position_m[:, None] - self.mean[..., :3],
            self.covariance[..., :3, :3] + covariance[:, None],
        )
        inverse = np.linalg.inv(spread)
        squared = dot(innovation, (inverse @ innovation[..., None])[..., 0])
        density = log_falloff(squared, 3) - np.linalg.slogdet(2 * np.pi * spread)[1] / 2
        return innovation, inverse, density + np.log(self.chance + 1e-12)


@cache
def _dynamics(seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Each model's transition matrix and process noise. A walker's velocity is an Ornstein-Uhlenbeck process."""
    kept, noise = np.exp(-seconds / _COURSE_S), np.zeros((2, 6, 6))
    noise[:, :3, :3], noise[1, 3:, 3:] = _SWAY_M2_S * seconds * np.eye(3), np.diag(SPEED_M_S**2) * (1 - kept**2)
    return np.array([np.kron(model, np.eye(3)) for model in ([[1, 0], [0, 0]], [[1, seconds], [0, kept]])]), noise


def _blend(weights: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The moments of mixtures of the two models. `weights` is (sources, mixtures, 2)."""
    blended = weights @ mean
    off = mean[:, None] - blended[:, :, None]
    return blended, np.einsum("smk,smkij->smij", weights, covariance[:, None] + off[..., None] * off[..., None, :])
