"""Follow a source that moves by a beam's width from one result to the next: one waved by hand, or heard from a
robot that turns.

Such a move first looks like a new source beside an old one. What tells them apart is that a move can be followed
without a break: in short pieces, each heard clearly and none a large share of the way.
"""

import math
from itertools import pairwise

import numpy as np

from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence
from rtloc.tracking.levels import source_powers

PIECE_S = 0.032
CLEAR_SHARE, FAINT_SHARE = 0.2, 0.02  # of a piece's votes: to show a move, and to go on following it
SHORTEST_WAY, LONGEST_PIECE = math.radians(14), 0.35
DETOUR = 1.4
LEAST_JUMP = math.radians(4)  # an error beyond this, and beyond what its speed explains, is another source
SLOW = math.radians(40)  # per second: the Kalman filters keep up with this
MEMORY_S = 1.0  # of the top speed, which spans the turns of a source that swings to and fro
MOST_SURPRISE, SMOOTHNESS_S = 0.9, 1.0
PATIENCE_S = 0.2  # how long it may go unheard
GAINS, RATE_GAIN, BRAKE = np.array([0.9, 0.9, 0.9, 0.2]), 0.7, 0.7


class Pursuit:
    """An alpha-beta filter. After `follow`, `trail`, `odds` and `power` describe the newest step."""

    def __init__(self, plan: Plan, evidence: Evidence, place: np.ndarray) -> None:
        self._plan, self._evidence, self.place = plan, evidence, place
        self._rate, self._top_speed, self._unheard_s = np.zeros(4), 3 * SLOW, 0.0
        self._travel = self._surprise = 0.0  # fading sums of the predicted steps and of the errors
        self.trail, self.odds, self.power = place[None], np.zeros(0), 0.0

    @property
    def newest_place(self) -> np.ndarray:
        """`place` is for the middle of the last piece, and this for its end."""
        return self.place + self._rate * min(PIECE_S, self._plan.step_s) / 2

    def retrace(self, frames: int, rivals: np.ndarray) -> bool:
        """Whether a source that was here so many frames ago has made a swift, even move since. Sets `trail`."""
        way = [self.place]
        for length, ago in self._pieces(frames):
            if not self._advance(length, ago, rivals, CLEAR_SHARE):
                return False
            way.append(self.place)
        self.trail, distance = np.array(way), self._plan.grid.distance
        whole = max(distance(way[0], place) for place in way)
        pieces = [distance(*ends) for ends in pairwise(way)]
        return (
            whole > SHORTEST_WAY
            and max(pieces) < LONGEST_PIECE * whole
            and sum(pieces) < DETOUR * whole
            and self._is_smooth
        )

    def follow(self, rivals: np.ndarray) -> bool:
        """Go through the newest step, and return whether the source is still heard and still swift."""
        heard = []
        for length, ago in self._pieces(self._evidence.step):
            self._advance(length, ago, rivals, FAINT_SHARE)
            heard.append(self._evidence.hear(self.place[None], length, ago))
        self.trail = np.concatenate([hearing.places for hearing in heard])
        self.odds = np.concatenate([hearing.odds[0] for hearing in heard])
        self.power = float(np.mean([source_powers(self._evidence, hearing) for hearing in heard]))
        return self._unheard_s < PATIENCE_S and self._top_speed > SLOW and self._is_smooth

    @property
    def _is_smooth(self) -> bool:
        """Hopping between two talkers is all surprise; a real move is mostly what its speed foretold."""
        return self._surprise < MOST_SURPRISE * self._travel

    def _pieces(self, frames: int) -> list[tuple[int, int]]:
        """Each one's length, and how many frames ago it ended."""
        count = max(round(frames * self._plan.bands.hop_s / PIECE_S), 1)
        edges = [piece * frames // count for piece in range(count + 1)]
        return [(last - first, frames - last) for first, last in pairwise(edges)]

    def _advance(self, length: int, ago: int, rivals: np.ndarray, least_share: float) -> bool:
        seconds = length * self._plan.bands.hop_s
        self.place = self._plan.settle(self.place + self._rate * seconds)
        hearing = self._evidence.hear(self.place[None], length, ago)
        fit = self._evidence.fit(hearing, 0, rivals[hearing.frames], strict=False)
        error, share_of_piece = fit.place - self.place, min(seconds / PIECE_S, 1)
        self._top_speed = max(self._top_speed * math.exp(-seconds / MEMORY_S), math.hypot(*self._rate))
        if fit.share < least_share or math.hypot(*error[:3]) > LEAST_JUMP + 2 * self._top_speed * PIECE_S:
            self._rate *= BRAKE**share_of_piece
            self._unheard_s += seconds
            return False
        fade = math.exp(-seconds / SMOOTHNESS_S)
        self._travel = self._travel * fade + math.hypot(*self._rate) * seconds
        self._surprise = self._surprise * fade + math.hypot(*error[:3]) * share_of_piece
        self.place = self._plan.settle(self.place + share_of_piece * GAINS * error)
        self._rate[:3] += share_of_piece * RATE_GAIN * error[:3] / PIECE_S
        self._unheard_s = 0.0
        return True
