"""Whether two sets of rays have one voice. That keeps a walker's id from its own trail, and from those whom it passes.

A board's track of a walker breaks often. The pieces left behind still pick up some of that voice, and meet elsewhere.
"""

from collections.abc import Iterable

import numpy as np

from rtloc.fusion.association import Fixes
from rtloc.fusion.rays import Bundle
from rtloc.fusion.triangulation import dot

_TRAIL = 3.5  # the log-odds that a fix near a louder walker is on its trail, before their sounds are compared
_TRAIL_M = 4.0  # as far as it gets while a board keeps a silent track


def loudest_two(rays: Bundle, sets: Iterable[Iterable[int]]) -> np.ndarray:
    """(sets, 2): the rays that stand for each set, the louder first. No set is empty."""
    ranked = (sorted(each, key=rays.coactivity.loudness.item, reverse=True) for each in sets)
    return np.array([(each * 2)[:2] for each in ranked], int).reshape(-1, 2)


def same_voice(rays: Bundle, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`Coactivity`'s two ratios for each two rows of `loudest_two`.

    On one board two tracks take their sound from each other, so each ray is compared with another board's.
    """
    theirs = np.where(rays.board[first] == rays.board[second[:, :1]], second[:, 1:], second[:, :1])
    return rays.coactivity(first.ravel(), theirs.ravel()).reshape(2, -1, 2).mean(2)


def off_the_trail(rays: Bundle, fixes: Fixes, voices: np.ndarray, walks: np.ndarray) -> np.ndarray:
    """For each fix, the chance that it is no walker's trail. `walks` says which fixes may be a walker's."""
    level, way = rays.coactivity.loudness[voices].sum(1) * fixes.chance, fixes.position_m[:, None] - fixes.position_m
    trail, walker = np.nonzero((level[:, None] < level) & walks & (dot(way, way) < _TRAIL_M**2))
    odds = np.exp(_TRAIL + same_voice(rays, voices[trail], voices[walker]).mean(0))  # a trail is a poor copy
    return np.exp(np.bincount(trail, np.log1p(-fixes.chance[walker] * odds / (1 + odds)), len(walks)))
