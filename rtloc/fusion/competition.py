"""Hypotheses that compete for rays: their marginal probabilities, by loopy belief propagation."""

from dataclasses import dataclass

import numpy as np

_ROUNDS = 12
_PACE = 0.7  # damping, or rivals could take turns


@dataclass(frozen=True, slots=True)
class Joins:
    """Further rays that fit some hypothesis, and the log of what each multiplies its odds by."""

    pair: np.ndarray
    ray: np.ndarray
    own: np.ndarray  # as that source's own ray
    shared: np.ndarray  # as a ray that is chiefly another source's

    def of(self, pairs: np.ndarray, count: int) -> "Joins":
        """Those of some of the `count` pairs, which are numbered anew."""
        number = np.full(count, -1)
        number[pairs] = np.arange(len(pairs))
        kept = number[self.pair] >= 0
        return Joins(number[self.pair[kept]], self.ray[kept], self.own[kept], self.shared[kept])


def compete(pairs: np.ndarray, own: np.ndarray, shared: np.ndarray, joins: Joins) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each hypothesis; and for each of its rays, the pairs' and then the joins', that it is its own.

    `pairs` is (2, hypotheses): the two rays that each needs. `own` is its log-odds with both its own, and `shared` with
    either of them another source's. A ray is the own of one source at most: where the others claim it with the odds w,
    it is free with the chance 1 / (1 + sum w).
    """
    ray, split = np.concatenate([pairs.ravel(), joins.ray]), pairs.size
    both_own, join_own, join_else = np.exp(own - shared), np.exp(joins.own), 1 + np.exp(joins.shared)
    log_free = np.zeros(len(ray))
    for _ in range(_ROUNDS):
        free, join_free = np.exp(log_free[:split]).reshape(2, -1), np.exp(log_free[split:])
        join_factor = join_else + join_own * join_free
        rest = np.exp(np.minimum(shared + np.bincount(joins.pair, np.log(join_factor), len(own)), 300))
        taking, leaving = both_own * free[::-1] + 1, free[::-1]  # each ray of the pair
        odds = rest * (taking[0] * free[0] + leaving[0])
        without = odds[joins.pair] / join_factor
        claims = (rest * taking / (1 + rest * leaving)).ravel(), without * join_own / (1 + without * join_else)
        log_free -= _PACE * (np.log1p(_sum_of_others(ray, np.concatenate(claims))) + log_free)
    owned = (taking * free / (taking * free + leaving)).ravel(), join_own * join_free / join_factor
    return odds / (1 + odds), np.concatenate(owned)


def _sum_of_others(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """In each value's group. The largest is set aside, as taking it from the sum again would leave only rounding."""
    largest = np.zeros(group.max(initial=0) + 1)
    np.maximum.at(largest, group, values)
    leads = values == largest[group]
    lesser = values * ~leads
    return np.bincount(group, lesser)[group] - lesser + (np.bincount(group, leads)[group] - leads) * largest[group]
