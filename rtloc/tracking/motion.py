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
CLUTTER = 1.5  # measurements of some other source, per steradian: a model that is vaguer than this claims none


class Motion:
    def __init__(self, place: np.ndarray, variance: float = 0.0, rate: np.ndarray | None = None) -> None:
        """With a `rate`, it is known to be swinging."""
        self._mean, self._nearness_variance = np.zeros(8), 1.0  # over the models: place, rate and variance
        self.place, self.rate = self._mean[:4], self._mean[4:7]
        self._state = np.zeros((3, 2, 3))  # (model, position and rate, axis)
        self._covariance = np.zeros((3, 3))  # (model; position, both and rate)
        self._state[:, 0], self._covariance[:, 0] = place[:3], variance + (3 * LEAST_ERROR) ** 2
        self._covariance[:, 2], self._shares = MODELS[:, 0] ** 2, np.array(FIRST_SHARES)
        if rate is not None:
            self._state[2, 1], self._covariance[2, 2], self._shares = rate, rate @ rate / 9, self._shares[::-1].copy()
        self._work = np.zeros((3, 10))
        self.place[:], self.rate[:], self._mean[7] = place, self._shares[2] * self._state[2, 1], self._covariance[0, 0]

    @property
    def variance(self) -> float:
        """Of each component of the direction."""
        return float(self._mean[7])

    def predict(self, seconds: float, activity: float) -> None:
        """A source is taken to speed up only while it sounds, or a silent one would go off after any new neighbour."""
        _interact(self._state, self._covariance, self._shares, MODELS, SWITCHES_PER_S, seconds, activity, self._work)
        _predict(self._work, MODELS, seconds, SWAY, self._state, self._covariance, self._shares, self._mean)
        self._nearness_variance += (0.2 + self._mean.item(3) / 2) ** 2 * seconds  # per metre: a step, at any distance

    def update(self, measured: Measurement, variance: float) -> None:
        _update(self._state, self._covariance, self._shares, measured.place, variance, TAILS, CLUTTER, self._mean)
        gain = self._nearness_variance / (self._nearness_variance + variance * measured.nearness_scale)
        nearness = self._mean.item(3)
        self._mean[3] = min(max(nearness + gain * (measured.place.item(3) - nearness), 0), 20)
        self._nearness_variance *= 1 - gain


@kernel
def _interact(
    state: np.ndarray,
    covariance: np.ndarray,
    shares: np.ndarray,
    models: np.ndarray,
    switches: np.ndarray,
    seconds: float,
    activity: float,
    out: np.ndarray,
) -> None:
    """Each filter starts from a blend of all, by the chance that the source has just switched to it.

    A row of `out` is a position, a rate, a covariance and a share. A switch to a slower model drops the rate.
    """
    for j in range(3):
        for n in range(out.shape[1]):
            out[j, n] = 0
        for i in range(3):
            out[j, 9] += shares[i] * _chance(switches, i, j, seconds, activity)
        for i in range(3):
            blend, kept = shares[i] * _chance(switches, i, j, seconds, activity) / out[j, 9], j >= i and j > 0
            for axis in range(3):
                out[j, axis] += blend * state[i, 0, axis]
                out[j, 3 + axis] += blend * kept * state[i, 1, axis]
        for i in range(3):
            blend, kept = shares[i] * _chance(switches, i, j, seconds, activity) / out[j, 9], j >= i and j > 0
            position, both = covariance[i, 0], kept * covariance[i, 1]
            rate = kept * covariance[i, 2] + (i != j) * models[j, 0] ** 2
            for axis in range(3):
                off, faster = state[i, 0, axis] - out[j, axis], kept * state[i, 1, axis] - out[j, 3 + axis]
                position, both, rate = position + off * off / 2, both + off * faster / 2, rate + faster * faster / 2
            for n, value in enumerate((position, both, rate)):
                out[j, 6 + n] += blend * value


@inlined
def _chance(switches: np.ndarray, i: int, j: int, seconds: float, activity: float) -> float:
    leaving = 0.0
    for k in range(3):
        leaving += switches[i, k] * seconds * (activity if k > i else 1.0)
    return 1 - leaving if i == j else switches[i, j] * seconds * (activity if j > i else 1.0) + 1e-12


@kernel
def _predict(
    blends: np.ndarray,
    models: np.ndarray,
    seconds: float,
    sway: float,
    state: np.ndarray,
    covariance: np.ndarray,
    shares: np.ndarray,
    mean: np.ndarray,
) -> None:
    for j in range(3):
        shares[j], fade = blends[j, 9], math.exp(-seconds / models[j, 2])
        for axis in range(3):
            state[j, 0, axis] = blends[j, axis] + seconds * blends[j, 3 + axis]
            state[j, 1, axis] = fade * blends[j, 3 + axis]
        position, both, rate = blends[j, 6], blends[j, 7], blends[j, 8]
        covariance[j, 0] = position + seconds * (2 * both + seconds * rate + sway**2)
        covariance[j, 1] = fade * (both + seconds * rate)
        covariance[j, 2] = fade**2 * rate + seconds * models[j, 1] ** 2
    _combine(state, covariance, shares, mean)


@kernel
def _update(
    state: np.ndarray,
    covariance: np.ndarray,
    shares: np.ndarray,
    seen: np.ndarray,
    variance: float,
    tails: float,
    clutter: float,
    mean: np.ndarray,
) -> None:
    """Probabilistic data association: each filter moves as far as the measurement is its own and not clutter."""
    stray = clutter / (1 + 20 * math.pi * variance)  # a vague measurement is as unlikely under either
    for j in range(3):
        position, both, squared = covariance[j, 0], covariance[j, 1], 0.0
        for axis in range(3):
            squared += (seen[axis] - state[j, 0, axis]) ** 2
        surprise = 1 + squared / (position + variance) / tails
        density = surprise ** -(tails / 2 + 1) / (2 * math.pi * (position + variance))
        shares[j] *= density + stray
        gain = density / (density + stray) / (position + variance * max(surprise * tails / (tails + 2), 1.0))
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
