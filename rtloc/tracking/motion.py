"""Where a source is now: two Kalman filters, one for standing still and one for moving, mixed by how well each fits.

A single filter must either lag behind a walker or let a sitting talker drift toward a neighbour in every pause.
The state is the direction's three components and their rates, and all three share one 2 x 2 covariance.
"""

import math

import numpy as np

from rtloc.dsp.simd import kernel

SWAY = math.radians(0.5)  # per root second, of a source that stays put
ACCELERATION = math.radians(20)  # per second and root second, of one that moves
SPEED = math.radians(15)  # per second, of one that starts to
COAST_S = 3.0  # how long a speed lasts unobserved
SWITCHES_PER_S = 0.1


class Motion:
    def __init__(self, direction: np.ndarray, variance: float) -> None:
        self._state = np.zeros((2, 2, 3))  # (model, position and rate, axis)
        self._state[:, 0] = direction
        self._covariance = np.array([[[variance, 0], [0, SPEED**2]]] * 2)
        self._shares = np.array([0.8, 0.2])

    @property
    def direction(self) -> np.ndarray:
        return self._shares @ self._state[:, 0]

    @property
    def rate(self) -> np.ndarray:
        return self._shares[1] * self._state[1, 1]

    @property
    def variance(self) -> float:
        return float(self._shares @ self._covariance[:, 0, 0])

    def predict(self, seconds: float) -> None:
        _predict(
            self._state, self._covariance, self._shares, seconds, SWAY, ACCELERATION, SPEED, COAST_S, SWITCHES_PER_S
        )

    def observe(self, direction: np.ndarray, variance: float) -> None:
        _observe(self._state, self._covariance, self._shares, direction, variance)


@kernel
def _predict(
    state: np.ndarray,
    covariance: np.ndarray,
    shares: np.ndarray,
    seconds: float,
    SWAY,
    ACCELERATION,
    SPEED,
    COAST_S,
    SWITCHES_PER_S,
) -> None:
    switch = SWITCHES_PER_S * seconds
    old_state, old_covariance, old_shares = state.copy(), covariance.copy(), shares.copy()
    for model in range(2):
        other = 1 - model
        shares[model] = old_shares[model] * (1 - switch) + old_shares[other] * switch
        mixed = old_shares[other] * switch / shares[model]
        for i in range(2):
            for axis in range(3):
                state[model, i, axis] += mixed * (old_state[other, i, axis] - old_state[model, i, axis])
            for j in range(2):
                apart = 0.0
                for axis in range(3):
                    apart += (old_state[0, i, axis] - old_state[1, i, axis]) * (
                        old_state[0, j, axis] - old_state[1, j, axis]
                    )
                towards = old_covariance[other, i, j] - old_covariance[model, i, j] + (1 - mixed) * apart / 2
                covariance[model, i, j] += mixed * towards
    fade = math.exp(-seconds / COAST_S)
    for axis in range(3):
        state[1, 0, axis] += seconds * state[1, 1, axis]
        state[0, 1, axis], state[1, 1, axis] = 0.0, fade * state[1, 1, axis]
    position, both, rate = covariance[1, 0, 0], covariance[1, 0, 1], covariance[1, 1, 1]
    covariance[1, 0, 0] = position + seconds * (2 * both + seconds * rate + SWAY**2)
    covariance[1, 0, 1] = covariance[1, 1, 0] = fade * (both + seconds * rate)
    covariance[1, 1, 1] = fade**2 * rate + seconds * ACCELERATION**2
    covariance[0, 0, 0] += seconds * SWAY**2
    covariance[0, 0, 1] = covariance[0, 1, 0] = 0.0
    covariance[0, 1, 1] = SPEED**2


@kernel
def _observe(state: np.ndarray, covariance: np.ndarray, shares: np.ndarray, seen: np.ndarray, variance: float) -> None:
    for model in range(2):
        position, both = covariance[model, 0, 0], covariance[model, 0, 1]
        spread, squared = position + variance, 0.0
        for axis in range(3):
            error = seen[axis] - state[model, 0, axis]
            state[model, 0, axis] += position / spread * error
            state[model, 1, axis] += both / spread * error
            squared += error * error
        covariance[model, 0, 0] -= position * position / spread
        covariance[model, 0, 1] = covariance[model, 1, 0] = both - position * both / spread
        covariance[model, 1, 1] -= both * both / spread
        shares[model] *= (1 + squared / spread / 6) ** -4 / spread  # Student's t: one stray reading is no movement
    summed = shares[0] + shares[1]
    shares[0], shares[1] = shares[0] / summed, shares[1] / summed
