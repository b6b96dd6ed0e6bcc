"""Where a source is now: two Kalman filters, one for standing still and one for moving, mixed by how well each fits.

A single filter must either lag behind a walker or let a sitting talker drift toward a neighbour in every pause.
The state is the direction's three components and their rates, and all three share one 2 x 2 covariance.
Nearness, which the array measures far less well, is a random walk of its own.
"""

import math

import numpy as np

from rtloc.dsp.simd import kernel
from rtloc.tracking.evidence import Fit

SWAY = math.radians(0.5)  # per root second, of a source that stays put
ACCELERATION = math.radians(10)  # per second and root second, of one that moves
SPEED = math.radians(20)  # per second, of one that starts to
COAST_S = 10.0  # how long a speed lasts unobserved
SWITCHES_PER_S = 0.05
MOVING_AT_FIRST = 0.2
FIRST_ERROR = math.radians(1.5)  # a peak is where the source was on average over the window
TAILS = 4.0  # errors follow Student's t with these degrees of freedom: one stray reading is no movement
USUAL_NEARNESS = 1.0  # per metre
NEARNESS_SWAY, NEARNESS_SWAY_SHARE = 0.2, 0.5  # per root second


class Motion:
    def __init__(self, peak: np.ndarray, fit: Fit | None = None) -> None:
        self._state = np.zeros((2, 2, 3))  # (still and moving, position and rate, axis)
        self._covariance, self._shares = np.zeros((2, 2, 2)), np.zeros(2)
        self._nearness_variance = USUAL_NEARNESS**2
        self.put(peak)
        if fit:
            self.put(np.append(fit.place[:3], peak[3]), fit.variance)
            self._observe_nearness(fit)

    def place_in(self, seconds: float) -> list[float]:
        (still, moving), ((here, _), (there, rate)) = self._shares.tolist(), self._state.tolist()
        return [*(still * here[n] + moving * (there[n] + seconds * rate[n]) for n in range(3)), self._nearness]

    @property
    def rate(self) -> np.ndarray:
        return self._shares[1] * self._state[1, 1]

    def put(self, place: np.ndarray, variance: float = 0.0) -> None:
        """Start afresh from here."""
        self._state[:] = [place[:3], np.zeros(3)]
        self._covariance[:] = [[variance + FIRST_ERROR**2, 0], [0, SPEED**2]]
        self._shares[:] = 1 - MOVING_AT_FIRST, MOVING_AT_FIRST
        self._nearness = float(place[3])

    def predict(self, seconds: float) -> None:
        _mix(self._state, self._covariance, self._shares, SWITCHES_PER_S * seconds)
        _predict(self._state, self._covariance, seconds)
        self._nearness_variance += (NEARNESS_SWAY + NEARNESS_SWAY_SHARE * self._nearness) ** 2 * seconds

    def observe(self, fit: Fit) -> None:
        _observe(self._state, self._covariance, self._shares, fit.place, fit.variance)
        self._observe_nearness(fit)

    def _observe_nearness(self, fit: Fit) -> None:
        gain = self._nearness_variance / (self._nearness_variance + fit.nearness_variance)
        self._nearness = min(max(self._nearness + gain * (float(fit.place[3]) - self._nearness), 0), 20)
        self._nearness_variance *= 1 - gain


@kernel
def _mix(state: np.ndarray, covariance: np.ndarray, shares: np.ndarray, switch: float) -> None:
    """Each filter starts from a blend of both, by the chance that the source has just switched to it."""
    still, moving = shares[0], shares[1]
    shares[0], shares[1] = still + (moving - still) * switch, moving + (still - moving) * switch
    blends = (moving * switch / shares[0], still * switch / shares[1])
    for i in range(2):
        for j in range(2):
            apart, gap = 0.0, covariance[1, i, j] - covariance[0, i, j]
            for axis in range(3):
                apart += (state[1, i, axis] - state[0, i, axis]) * (state[1, j, axis] - state[0, j, axis]) / 2
            covariance[0, i, j] += blends[0] * (gap + (1 - blends[0]) * apart)
            covariance[1, i, j] += blends[1] * (-gap + (1 - blends[1]) * apart)
    for i in range(2):
        for axis in range(3):
            gap = state[1, i, axis] - state[0, i, axis]
            state[0, i, axis] += blends[0] * gap
            state[1, i, axis] -= blends[1] * gap


@kernel
def _predict(state: np.ndarray, covariance: np.ndarray, seconds: float) -> None:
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
    covariance[0, 1, 1] = SPEED**2  # unused by the still filter, and what it hands over when the source sets off


@kernel
def _observe(state: np.ndarray, covariance: np.ndarray, shares: np.ndarray, seen: np.ndarray, variance: float) -> None:
    for model in range(2):
        position, both, squared = covariance[model, 0, 0], covariance[model, 0, 1], 0.0
        for axis in range(3):
            squared += (seen[axis] - state[model, 0, axis]) ** 2
        surprise = 1 + squared / (position + variance) / TAILS
        shares[model] *= surprise ** -(TAILS / 2 + 1) / (position + variance)
        spread = (position + variance) * max(surprise * TAILS / (TAILS + 2), 1.0)
        for axis in range(3):
            error = seen[axis] - state[model, 0, axis]
            state[model, 0, axis] += position / spread * error
            state[model, 1, axis] += both / spread * error
        covariance[model, 0, 0] -= position * position / spread
        covariance[model, 0, 1] = covariance[model, 1, 0] = both - position * both / spread
        covariance[model, 1, 1] -= both * both / spread
    summed = shares[0] + shares[1]
    shares[0], shares[1] = shares[0] / summed, shares[1] / summed
