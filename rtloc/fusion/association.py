"""Which rays belong to one source. It is decided anew at every step, so a wrong pairing does not last.

Every score is a log-likelihood ratio against the rays being unrelated. Each two rays that meet are a hypothesis, which
other boards' rays may join. The hypotheses then compete for their rays.
"""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from rtloc.fusion.competition import Joins, compete
from rtloc.fusion.rays import Bundle
from rtloc.fusion.site import Site
from rtloc.fusion.triangulation import NEAREST_M, closest_approach, dot, log_density, log_falloff, triangulate

LONE_RAYS = 0.4  # for each steradian: echoes, and sources that only one board hears
SHARED_BLUR = math.radians(2.5)  # how far a source may be from a ray that is chiefly another's
_SOURCES = 2.0  # in a cube whose side is the reach
_DETECTION = 0.7  # the chance that a board has a track of a source nearby
_SHARED = math.log(0.1)  # the odds that a board has merged a source into another's track, against having one for it
_LEAST_REACH_M = 4.0
_SILENT, _FRESH_S = 0.1, 0.2  # the worth of a silent track, which a walker may have left behind; and how soon
_HOPELESS = -3.0
_CELL_M = 0.4
_TRIES = 3  # the best pairs of each ray; its source's other rays join those


@dataclass(frozen=True, slots=True)
class Fixes:
    """The sources that one step's rays may show."""

    position_m: np.ndarray
    covariance: np.ndarray
    chance: np.ndarray
    rays: list[dict[int, bool]]  # with whether each is its own


@dataclass(frozen=True, slots=True)
class _Pairs:
    rays: np.ndarray  # (2, pairs)
    scores: np.ndarray  # (2, pairs): with both rays its own, and with one of them shared
    position_m: np.ndarray
    covariance: np.ndarray


class Associator:
    def __init__(self, site: Site) -> None:
        self._origins, self._board_pairs, self._around = site.positions_m, site.neighbours(), site.nearest()
        # How far a board hears. Whoever sets boards further apart than across a room expects louder sounds.
        self.reach_m = max(_LEAST_REACH_M, float(np.median(np.sort(site.distances_m)[:, 1])))

    def associate(self, rays: Bundle, reporting: np.ndarray) -> Fixes:
        """`reporting` says of each board whether it could have heard anything."""
        # A tentative track has next to no confidence by itself, but more than half of them are sources.
        trust = np.maximum(rays.confidence, 0.5) * (_SILENT + (1 - _SILENT) * np.exp(-rays.silent_s / _FRESH_S))
        pairs = self._pair(rays, trust)
        boards = self._around[rays.board[pairs.rays[0]]]
        others = reporting[boards] & (boards != rays.board[pairs.rays[:, :, None]]).all(0)
        way = pairs.position_m[:, None] - self._origins.take(boards, 0)
        detection = self._detection(np.sqrt(dot(way, way))) * others
        joins = _join(rays, trust, pairs, boards, way, detection)
        scores = pairs.scores + np.log1p(-detection).sum(1)
        kept = _distinct(rays, pairs.rays, np.logaddexp(*scores), joins)
        joins = joins.of(kept, len(way))
        chance, owned = compete(pairs.rays[:, kept], scores[0, kept], scores[1, kept], joins)
        return _fix(rays, pairs.rays[:, kept], joins, chance, owned > 0.5, pairs.position_m[kept])

    def _detection(self, range_m: np.ndarray) -> np.ndarray:
        return _DETECTION / (1 + np.square(np.square(range_m / self.reach_m)))

    def _pair(self, rays: Bundle, trust: np.ndarray) -> _Pairs:
        """Over all positions, two rays' likelihood integrates to N(gap) r1^2 r2^2 / sin(their angle)."""
        both = rays.pairs(self._board_pairs)
        ranges, gap_m, variance, sine = closest_approach(rays, *both)
        both, ranges, gap_m, variance, sine = _where(ranges.min(0) > NEAREST_M, both, ranges, gap_m, variance, sine)
        sine = np.hypot(sine, rays.sigma[both].sum(0))
        odds = (ranges**2 * self._detection(ranges) * trust[both] / LONE_RAYS).prod(0) * _SOURCES / self.reach_m**3
        score = log_falloff(gap_m**2 / variance, 1) + np.log(odds / (np.sqrt(2 * np.pi * variance) * sine))
        both, ranges, score = _where(score > 2 * _HOPELESS, both, ranges, score)
        scores = rays.coactivity(*both)
        # Any ray crosses some other. That is no source hidden in the other one, unless its sound shows there.
        scores[1] += _SHARED - np.logaddexp(0, 1 - 2 * scores[1])
        scores += score
        both, ranges, scores = _where(scores.max(0) > _HOPELESS, both, ranges, scores)
        ranks = _ranks(both.ravel(), np.tile(scores.max(0), 2)).reshape(2, -1)
        both, ranges, scores = _where(ranks.min(0) < _TRIES, both, ranges, scores)
        middle_m = (rays.origin.take(both, 0) + rays.direction.take(both, 0) * ranges[..., None]).sum(0) / 2
        # Where many boards hear a source, its pairs all lie in one place, and the best two will do.
        cells = np.unique(np.floor((middle_m - self._origins[0]) / _CELL_M) @ [1, 1e4, 1e8], return_inverse=True)[1]
        kept = _ranks(cells, scores.max(0)) < 2
        both, scores, middle_m = both[:, kept], scores[:, kept], middle_m[kept]
        ray, point = both.ravel(), np.tile(np.arange(len(middle_m)), 2)
        return _Pairs(both, scores, *triangulate(rays, ray, point, middle_m))


def _where(chosen: np.ndarray, *parts: np.ndarray) -> list[np.ndarray]:
    """Some of each part, along its last axis."""
    kept = chosen.nonzero()[0]
    return [part.take(kept, -1) for part in parts]


def _ranks(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of each value in its group, where the largest has 0."""
    order, ranks, sizes = np.lexsort((-values, group)), np.empty(len(group), int), np.bincount(group)
    ranks[order] = np.arange(len(group)) - (sizes.cumsum() - sizes).repeat(sizes)
    return ranks


def _join(
    rays: Bundle, trust: np.ndarray, pairs: _Pairs, boards: np.ndarray, way: np.ndarray, detection: np.ndarray
) -> Joins:
    """The best of each other board's rays. `boards` has a row for each pair, and `way` leads from board to pair."""
    slot, ray = rays.of_boards(np.where(detection > 0, boards, -1).ravel())
    pair, squared = slot // boards.shape[1], dot(way, way).take(slot)
    off = squared - np.maximum(dot(rays.direction.take(ray, 0), way.reshape(-1, 3).take(slot, 0)), 0) ** 2
    near = off < 16 * ((rays.sigma**2 + rays.rise**2)[ray] * squared + np.einsum("pii->p", pairs.covariance)[pair])
    pair, slot, ray = _where(near, pair, slot, ray)
    gain = np.log((detection / (1 - detection)).take(slot) * trust[ray] / LONE_RAYS)
    gain += log_density(rays, ray, pairs.position_m.take(pair, 0), pairs.covariance.take(pair, 0))
    pair, slot, ray, gain = _where(gain > _HOPELESS, pair, slot, ray, gain)
    # Many pairs ask about the same two rays.
    asked, answer = np.unique(ray * len(trust) + pairs.rays.take(pair, 1), return_inverse=True)
    together = rays.coactivity(*np.divmod(asked, len(trust))).take(answer.reshape(2, -1), 1).sum(1) / 2
    own, shared = gain + together[0], gain + together[1] + _SHARED
    total = np.logaddexp(own, shared)
    return Joins(*_where((_ranks(slot, total) == 0) & (total > _HOPELESS), pair, ray, own, shared))


def _distinct(rays: Bundle, pairs: np.ndarray, score: np.ndarray, joins: Joins) -> np.ndarray:
    """The best pair for each source. Two are one source's if they share two rays, and few boards part them."""
    board_of, holds = rays.board.tolist(), joins.own > 0
    members: list[list[int]] = pairs.T.tolist()
    for pair, ray in zip(joins.pair[holds].tolist(), joins.ray[holds].tolist(), strict=True):
        members[pair].append(ray)
    bonus = np.bincount(joins.pair, np.logaddexp(0, np.logaddexp(joins.own, joins.shared)), len(score))
    kept: list[int] = []
    holders: list[list[tuple[set[int], set[int]]]] = [[] for _ in board_of]  # of each ray: their rays and boards
    for pair in np.argsort(-2 * score - bonus, kind="stable").tolist():  # a source's surest two rays are to carry it
        own, boards = set(members[pair]), set(map(board_of.__getitem__, members[pair]))
        for theirs, their_boards in chain.from_iterable(map(holders.__getitem__, members[pair])):
            if (same := len(own & theirs)) > 1 and 3 * same > 2 * len(boards & their_boards):
                break
        else:
            kept.append(pair)
            for ray in own:
                holders[ray].append((own, boards))
    return np.array(kept, int)


def _fix(
    rays: Bundle, pairs: np.ndarray, joins: Joins, chance: np.ndarray, own: np.ndarray, near_m: np.ndarray
) -> Fixes:
    """Another source's ray says little of where this one is, and is used only for want of a second."""
    ray, point = np.concatenate([pairs.ravel(), joins.ray]), np.r_[np.tile(np.arange(len(chance)), 2), joins.pair]
    owns = np.bincount(point, own, len(chance))
    possible = (chance > 0.15) & (owns > 0)
    used = possible[point] & (own | ((owns < 2)[point] & (np.arange(len(ray)) < pairs.size)))
    ray, point, own = ray[used], (np.cumsum(possible) - 1)[point[used]], own[used]
    members: list[dict[int, bool]] = [{} for _ in chance[possible]]
    for one, number, is_own in zip(ray.tolist(), point.tolist(), own.tolist(), strict=True):
        members[number][one] = is_own
    return Fixes(*triangulate(rays, ray, point, near_m[possible], ~own * SHARED_BLUR), chance[possible], members)
