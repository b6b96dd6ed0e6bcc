"""The sliding window: weighted moments of the snapshots, which are all that the methods need of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtloc.dsp.matrices import multiply
from rtloc.dsp.simd import fill, inlined, kernel, load, maximum, sqrt, store, zeros

MOST_SLOTS = 12


@dataclass(frozen=True)
class Moments:
    mean: np.ndarray  # (groups, size, LANES)
    covariance: np.ndarray  # (groups, size, size, LANES): the mean of y y^T, about zero
    weights: np.ndarray  # (groups, LANES): how much each band counts, from 0 to 1


class Window:
    """Sums are kept for each slot of one or more steps and added afresh, so no rounding error builds up."""

    def __init__(self, groups: int, size: int, steps: int | None) -> None:
        """With `steps` of None, nothing is ever forgotten."""
        self._steps_per_slot = -(-steps // MOST_SLOTS) if steps else 0
        slots = round(steps / self._steps_per_slot) if steps else 1
        # A slot's rows are those of y y^T, then the sum of y, then in one column the sum of the weights.
        self._slots = zeros(slots, groups, size + 2, size)
        self._products = zeros(groups, size, size)
        self._moments = Moments(zeros(groups, size), zeros(groups, size, size), zeros(groups))
        self._in_use = np.zeros(slots, bool)
        self._added = 0

    def add(self, snapshots: np.ndarray, weights: np.ndarray) -> None:
        """Snapshots (groups, size, cells, LANES), which are overwritten, with weights (groups, cells, LANES)."""
        slot = self._advance()
        _weigh(snapshots, weights, self._in_use[slot], self._slots[slot])
        multiply(snapshots, snapshots, self._products, True)
        _accumulate(self._products, self._in_use[slot], self._slots[slot])
        self._in_use[slot] = True

    def skip(self) -> None:
        """Let a step go by without it."""
        self._advance()

    def _advance(self) -> int:
        turn, within = divmod(self._added, self._steps_per_slot) if self._steps_per_slot else (0, 1)
        self._added, slot = self._added + 1, turn % len(self._slots)
        self._in_use[slot] &= within > 0
        return slot

    def moments(self, half_weight: float) -> Moments:
        """A band whose weights add up to `half_weight` counts half. The result is overwritten by the next call."""
        moments = self._moments
        _normalise(
            self._slots, np.flatnonzero(self._in_use), half_weight, moments.mean, moments.covariance, moments.weights
        )
        return moments


@kernel
def _weigh(snapshots: np.ndarray, weights: np.ndarray, keep: bool, slot: np.ndarray) -> None:
    """Add the first moments to the slot, and scale each snapshot by the root of its weight."""
    size = snapshots.shape[1]
    for g in range(snapshots.shape[0]):
        for i in range(size):
            store(slot, (g, size, i), load(slot, (g, size, i)) * keep)
        summed = load(slot, (g, size + 1, 0)) * keep
        for cell in range(snapshots.shape[2]):
            weight = load(weights, (g, cell))
            summed, root = summed + weight, sqrt(weight)
            for i in range(size):
                value = load(snapshots, (g, i, cell))
                store(slot, (g, size, i), load(slot, (g, size, i)) + value * weight)
                store(snapshots, (g, i, cell), value * root)
        store(slot, (g, size + 1, 0), summed)


@kernel
def _accumulate(products: np.ndarray, keep: bool, slot: np.ndarray) -> None:
    for g in range(products.shape[0]):
        for i in range(products.shape[1]):
            for j in range(i + 1):
                value = load(products, (g, i, j))
                store(slot, (g, i, j), value + load(slot, (g, i, j)) if keep else value)


@kernel
def _normalise(
    slots: np.ndarray,
    used: np.ndarray,
    half_weight: float,
    mean: np.ndarray,
    covariance: np.ndarray,
    weights: np.ndarray,
) -> None:
    size = mean.shape[1]
    for g in range(slots.shape[1]):
        summed = _over_slots(slots, used, g, size + 1, 0)
        store(weights, (g,), summed / (summed + half_weight))
        scale = 1.0 / maximum(summed, 1e-20)
        for i in range(size):
            store(mean, (g, i), _over_slots(slots, used, g, size, i) * scale)
            for j in range(i + 1):
                value = _over_slots(slots, used, g, i, j) * scale
                store(covariance, (g, i, j), value)
                store(covariance, (g, j, i), value)


@inlined
def _over_slots(slots: np.ndarray, used: np.ndarray, g: int, i: int, j: int) -> Any:
    summed = fill(0)
    for n in range(len(used)):
        summed += load(slots, (used[n], g, i, j))
    return summed
