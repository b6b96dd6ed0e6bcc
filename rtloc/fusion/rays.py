"""All boards' tracks as rays in the site's frame."""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.fusion.board_tracks import HISTORY_STEPS, STEPS_PER_S, BoardSource, Feed, error_deg_of
from rtloc.fusion.coactivity import Coactivity
from rtloc.fusion.site import Site
from rtloc.messages import Result

RADIUS_90 = 2.146  # of a round normal distribution in two dimensions, in standard deviations
_SITE_ERROR_DEG = 0.7  # what a tape measure and fitted angles leave, as a standard deviation
_BEST_SIGMA = math.radians(1.5)  # a UMA-16's in a room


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
    coactivity: Coactivity

    def of_boards(self, boards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each ray of each of these in turn: which entry of `boards` it is for, and its number. -1 is no board."""
        starts = np.searchsorted(self.board, np.arange(-1, boards.max(initial=0) + 2))
        first = starts[boards + 1]
        sizes = starts[boards + 2] - first
        entry = np.arange(len(boards)).repeat(sizes)
        return entry, np.arange(len(entry)) + (first + sizes - sizes.cumsum()).repeat(sizes)

    def pairs(self, board_pairs: np.ndarray) -> np.ndarray:
        """(2, pairs): each ray of one board with each of the other, for each row of `board_pairs`."""
        row, first = self.of_boards(board_pairs[:, 0])
        entry, second = self.of_boards(board_pairs[row, 1])
        return np.array([first[entry], second])


def axes_across(direction: np.ndarray) -> np.ndarray:
    """(directions, 2, 3): the level and the upward unit vector at right angles to each."""
    x, y, z = direction.T
    sine, cosine = np.sin(azimuth := np.arctan2(y, x)), np.cos(azimuth)
    return np.array([[-sine, cosine, 0 * z], [-z * cosine, -z * sine, x * cosine + y * sine]]).transpose(2, 0, 1).copy()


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
        sums = np.concatenate([feed.sums.take([track.row for track in feed.current], 0) for feed in self._feeds])
        coactivity = Coactivity(sums, (step - np.arange(HISTORY_STEPS)) % HISTORY_STEPS / STEPS_PER_S)
        sharpest = np.full(len(self._feeds), np.inf)
        np.minimum.at(sharpest, boards, np.where(silent_s == 0, sigma, np.inf))
        self._usual_sigma += np.where(sharpest < np.inf, sharpest - self._usual_sigma, 0) / (2 * STEPS_PER_S)
        axes, rise = axes_across(direction), self._rises[boards] * (1 - direction[:, 2] ** 2)
        sounds = silent_s, activity, confidence, coactivity
        return Bundle(tracks, boards, self._origins[boards], direction, axes, sigma, rise, *sounds)
