"""All boards' tracks as rays in the site's frame."""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.fusion.board_tracks import HISTORY_STEPS, STEPS_PER_S, BoardSource, Feed, error_deg_of
from rtloc.fusion.site import Site
from rtloc.messages import Result

RADIUS_90 = 2.146  # of a round normal distribution in two dimensions, in standard deviations
_SITE_ERROR_DEG = 0.7  # what a tape measure and fitted angles leave, as a standard deviation
_BEST_SIGMA = math.radians(1.5)  # a UMA-16's in a room
_MEMORY_S = 1.5  # of the envelopes: a board's track can pass from one talker to another


@dataclass(frozen=True, slots=True)
class Bundle:
    """All rays of one step, in the order of their boards. Each array has a row for each ray."""

    tracks: list[BoardSource]
    board: np.ndarray  # its place in the site file
    origin: np.ndarray
    direction: np.ndarray
    axes: np.ndarray  # (rays, 2, 3): across it, level and upward
    sigma: np.ndarray  # the standard deviation across the ray, in radians
    rise: np.ndarray  # a further one, upward alone
    silent_s: np.ndarray
    activity: np.ndarray
    confidence: np.ndarray
    # (rays, 4, HISTORY_STEPS): r, r x, r x^2 and r^2. x is how strongly it sounded in each step, and r^2 the weight of
    # that, which is 0 where it is unknown and fades with age. Two rays' products are then their weighted sums.
    moments: np.ndarray

    def by_board(self, boards: int) -> np.ndarray:
        """A row of ray numbers for each board, filled up with -1."""
        place = np.arange(len(self.board)) - np.searchsorted(self.board, self.board)
        table = np.full((boards, place.max(initial=0) + 1), -1)
        table[self.board, place] = np.arange(len(place))
        return table

    def pairs(self, board_pairs: np.ndarray) -> np.ndarray:
        """(2, pairs): each ray of one board with each of the other, for each row of `board_pairs`."""
        table = self.by_board(max(board_pairs.max(), self.board.max(initial=0)) + 1)
        both = np.reshape(
            np.broadcast_arrays(table[board_pairs[:, 0], :, None], table[board_pairs[:, 1], None]), (2, -1)
        )
        return both[:, both.min(0) >= 0]


class RayHistory:
    """Takes each board's results, late ones too, and gives the rays of one step after another."""

    def __init__(self, site: Site) -> None:
        self._origins, self._rotations = site.positions_m, np.array([board.rotation for board in site.boards])
        self._feeds, self._step = [Feed() for _ in site.boards], 0
        self._rises = np.radians([board.elevation_error_deg for board in site.boards]) / RADIUS_90
        self._usual_sigma = np.full(len(site.boards), _BEST_SIGMA)

    def add(self, board: int, time_s: float, result: Result) -> None:
        waiting = self._feeds[board].waiting
        while waiting and waiting[-1][0] > time_s:  # its clock was ahead
            waiting.pop()
        waiting.append((time_s, result))

    @property
    def usual_sigma(self) -> np.ndarray:
        """Of each board's sharpest ray, lately."""
        return np.hypot(np.maximum(self._usual_sigma, _BEST_SIGMA), self._rises / 2)

    @property
    def reporting(self) -> np.ndarray:
        """Whether each board has a recent result."""
        return np.isfinite([feed.time_s for feed in self._feeds])

    def bundle(self, step: int) -> Bundle:
        """The rays at the time `step` / STEPS_PER_S. Steps ascend."""
        tracks, rows = [], []
        for board, feed in enumerate(self._feeds):
            feed.advance(self._step, step)
            tracks += feed.current
            for track in feed.current:
                source, moved = track.source, track.rate * (step / STEPS_PER_S - feed.time_s)
                sigma = math.radians(math.hypot(error_deg_of(source) / RADIUS_90, _SITE_ERROR_DEG, math.degrees(moved)))
                silent_s, confidence = feed.time_s - track.sounded_s, min(max(source.confidence, 0), 1)
                rows.append((board, *source.direction, sigma, silent_s, track.activity, confidence))
        self._step, table = step, np.array(rows).reshape(-1, 8)
        boards, (sigma, silent_s, activity, confidence) = table[:, 0].astype(int), table[:, 4:].T.copy()
        direction = np.einsum("rij,rj->ri", self._rotations[boards], table[:, 1:4])
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        sums = np.array([track.sums for track in tracks], np.float32).reshape(-1, 2, HISTORY_STEPS)
        ages_s = ((step - np.arange(HISTORY_STEPS)) % HISTORY_STEPS).astype(np.float32) / STEPS_PER_S
        envelope, weight = sums[:, 0] / np.maximum(sums[:, 1], 1e-6), sums[:, 1] * np.exp(-ages_s / _MEMORY_S)
        sharpest = np.full(len(self._feeds), np.inf)
        np.minimum.at(sharpest, boards, np.where(silent_s == 0, sigma, np.inf))
        self._usual_sigma += np.nan_to_num(sharpest - self._usual_sigma, posinf=0) / (2 * STEPS_PER_S)
        root = np.sqrt(weight)
        moments = np.stack([root, root * envelope, root * envelope**2, weight], 1)
        azimuth = np.arctan2(direction[:, 1], direction[:, 0])
        level = np.stack([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth], 1)
        axes, rise = np.stack([level, np.cross(direction, level)], 1), self._rises[boards] * (1 - direction[:, 2] ** 2)
        sounds = silent_s, activity, confidence, moments
        return Bundle(tracks, boards, self._origins[boards], direction, axes, sigma, rise, *sounds)
