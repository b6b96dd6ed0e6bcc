"""Where a source is now: interacting multiple models, with a Kalman filter each for standing, walking and swinging.

A single filter must either lag behind a walker or let a sitting talker drift toward a neighbour in every pause.
The state is the direction's three components and their rates, and all three share one 2 x 2 covariance.
Nearness, which the array measures far less well, is a random walk of its own.
"""

import math

import numpy as np

from rtloc.dsp.simd import inlined, kernel
from rtloc.tracking.fitting import LEAST_ERROR, Measurement

# For each model: the speed that it starts with, in degrees a second; how that changes in a second; and for how many
# seconds it lasts unobserved.
MODELS = np.array([[0, 0, 1], [20, 10, 10], [90, 150, 0.7]]) * [math.pi / 180, math.pi / 180, 1]
SWITCHES_PER_S = np.array([[0, 0.02, 0.6], [0.1, 0, 0.6], [1, 0.25, 0]])  # from each row's model to each column's
FIRST_SHARES = 0.7, 0.15, 0.15  # of the models, for a new source: most stand, but one that is lost and found does not
SWAY = math.radians(1)  # per root second, of a head that stays put; so old measurements fade
TAILS = 15.0  # errors follow Student's t with these degrees of freedom: one stray measurement is no movement
# Measurements of another source per steradian: as a rule, and while one sounds alone. A vaguer model claims none.
CLUTTER = 1.5, 0.2
SWIFT = math.radians(70)  # per second: what has lately been faster may be a beam from where it is predicted


class Motion:
    def __init__(
        self, place: np.ndarray, variance: float = 0.0, rate: np.ndarray | None = None, top_speed: float = 0.0
    ) -> None:
        """With a `rate`, it is known to be swinging."""
        self._mean, self._nearness_variance = np.zeros(8), 1.0  # over the models: place, rate and variance
        self.place, self.rate = self._mean[:4], self._mean[4:7]
        self._state = np.zeros((3, 2, 3))  # (model, position and rate, axis)
        self._covariance = np.zeros((3, 3))  # (model; position, both and rate)
        self._state[:, 0], self._covariance[:, 0] = place[:3], variance + (3 * LEAST_ERROR) ** 2
        self._covariance[:, 2], self._shares = MODELS[:, 0] ** 2, np.array(FIRST_SHARES)
        if rate is not None:
            self._state[2, 1], self._covariance[2, 2], self._shares = rate, rate @ rate / 9, self._shares[::-1].copy()
        self._work, self.top_speed = np.zeros((6, 10)), top_speed
        self.place[:], self.rate[:], self._mean[7] = place, self._shares[2] * self._state[2, 1], self._covariance[0, 0]

    @property
    def variance(self) -> float:
        """Of each component of the direction."""
        return float(self._mean[7])

    @property
    def agility(self) -> float:
        """From 1 up. What is waved about turns the harder the faster it goes, and goes on moving after a turn."""
        return max(self.top_speed / SWIFT, 1.0) ** 2

    def predict(self, seconds: float, activity: float) -> None:
        """A source is taken to speed up only while it sounds, or a silent one would go off after any new neighbour."""
        self.top_speed *= math.exp(-seconds * (1 / 3 + 3 * (1 - activity) ** 2))  # it spans a turn, but not a pause
        _predict(self._state, self._covariance, self._shares, seconds, activity, self.agility, self._work, self._mean)
        self._nearness_variance += (0.2 + self._mean.item(3) / 2) ** 2 * seconds  # per metre: a step, at any distance

    def update(self, measured: Measurement, variance: float, alone: bool) -> None:
        clutter = CLUTTER[alone] / self.agility
        _update(self._state, self._covariance, self._shares, measured.place, variance, clutter, self._mean)
        self.top_speed = max(self.top_speed, math.hypot(*self.rate.tolist()))
        gain = self._nearness_variance / (self._nearness_variance + variance * measured.nearness_scale)
        nearness = self._mean.item(3)
        self._mean[3] = min(max(nearness + gain * (measured.place.item(3) - nearness), 0), 20)
        self._nearness_variance *= 1 - gain


@inlined
def _interact(
    state: np.ndarray, covariance: np.ndarray, shares: np.ndarray, chances: np.ndarray, out: np.ndarray
) -> None:
    """Each filter starts from a blend of all, by the chance that the source has just switched to it.

    A row of `out` is a position, a rate, a covariance and a share. A switch to a slower model drops the rate.
    """
    for j in range(3):
        for n in range(9):
            out[j, n] = 0
        out[j, 9] = shares[0] * chances[0, j] + shares[1] * chances[1, j] + shares[2] * chances[2, j]
        for i in range(3):
            blend, kept = shares[i] * chances[i, j] / out[j, 9], j >= i and j > 0
            for axis in range(3):
                out[j, axis] += blend * state[i, 0, axis]
                out[j, 3 + axis] += blend * kept * state[i, 1, axis]
        for i in range(3):
            blend, kept = shares[i] * chances[i, j] / out[j, 9], j >= i and j > 0
            position, both = covariance[i, 0], kept * covariance[i, 1]
            rate = kept * covariance[i, 2] + (i != j) * MODELS[j, 0] ** 2
            for axis in range(3):
                off, faster = state[i, 0, axis] - out[j, axis], kept * state[i, 1, axis] - out[j, 3 + axis]
                position, both, rate = position + off * off / 2, both + off * faster / 2, rate + faster * faster / 2
            for n, value in enumerate((position, both, rate)):
                out[j, 6 + n] += blend * value


@kernel
def _predict(
    state: np.ndarray,
    covariance: np.ndarray,
    shares: np.ndarray,
    seconds: float,
    activity: float,
    agility: float,
    work: np.ndarray,
    mean: np.ndarray,
) -> None:
    blends, chances = work[:3], work[3:]
    for i in range(3):
        for j in range(3):
            chances[i, j] = (
                SWITCHES_PER_S[i, j] * seconds * (activity if j > i else agility ** (-2.0 * (i == 2))) + 1e-12
            )
        chances[i, i] = 1 - (chances[i, 0] + chances[i, 1] + chances[i, 2])
    _interact(state, covariance, shares, chances, blends)
    for j in range(3):
        shares[j], fade = blends[j, 9], math.exp(-seconds / MODELS[j, 2])
        for axis in range(3):
            state[j, 0, axis] = blends[j, axis] + seconds * blends[j, 3 + axis]
            state[j, 1, axis] = fade * blends[j, 3 + axis]
        position, both, rate = blends[j, 6], blends[j, 7], blends[j, 8]
        covariance[j, 0] = position + seconds * (2 * both + seconds * rate + SWAY**2)
        covariance[j, 1] = fade * (both + seconds * rate)
        covariance[j, 2] = fade**2 * rate + seconds * MODELS[j, 1] ** 2 * agility ** (j == 2)
    _combine(state, covariance, shares, mean)


@kernel
def _update(
    state: np.ndarray,
    covariance: np.ndarray,
    shares: np.ndarray,
    seen: np.ndarray,
    variance: float,
    clutter: float,
    mean: np.ndarray,
) -> None:
    """Probabilistic data association: each filter moves as far as the measurement is its own and not clutter."""
    stray = clutter / (1 + 20 * math.pi * variance)  # a vague measurement is as unlikely under either
    for j in range(3):
        position, both, squared = covariance[j, 0], covariance[j, 1], 0.0
        for axis in range(3):
            squared += (seen[axis] - state[j, 0, axis]) ** 2
        surprise = 1 + squared / (position + variance) / TAILS
        density = surprise ** -(TAILS / 2 + 1) / (2 * math.pi * (position + variance))
        shares[j] *= density + stray
        gain = density / (density + stray) / (position + variance * max(surprise * TAILS / (TAILS + 2), 1.0))
        for axis in range(3):
            error = seen[axis] - state[j, 0, axis]
            state[j, 0, axis] += position * gain * error
            state[j, 1, axis] += both * gain * error
        covariance[j, 0] -= position * position * gain
        covariance[j, 1] -= position * both * gain
        covariance[j, 2] -= both * both * gain
    _combine(state, covariance, shares, mean)


@inlined
def _combine(state: np.ndarray, covariance: np.ndarray, shares: np.ndarray, mean: np.ndarray) -> None:
    summed, mean[7] = shares[0] + shares[1] + shares[2], 0.0
    for j in range(3):
        shares[j] /= summed
        mean[7] += shares[j] * covariance[j, 0]
    for axis in range(3):
        mean[axis] = mean[4 + axis] = 0.0
        for j in range(3):
            mean[axis] += shares[j] * state[j, 0, axis]
            mean[4 + axis] += shares[j] * state[j, 1, axis]
        for j in range(3):
            mean[7] += shares[j] * (state[j, 0, axis] - mean[axis]) ** 2 / 2
