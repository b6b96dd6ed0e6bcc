"""The model of the scene: the tracks, and how well any set of paths explains the history."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtloc.dsp.simd import inlined, kernel, load, minimum, store
from rtloc.plan import Plan
from rtloc.tracking.fitting import Fitter
from rtloc.tracking.likelihood import GROSS, LENIENT, NET, Explanation, Likelihood
from rtloc.tracking.observations import Observations
from rtloc.tracking.track import Track

# Net gains: to report a source, to track one, and to go on reporting it. A syllable in a quiet room gives hundreds.
CONFIRM_GAIN, INITIATE_GAIN, HEARD_GAIN = 13.0, 9.0, 2.9
# With many microphones those guard against echoes. The most that noise gives is about 27 / (M - 1), as measured on
# 2 to 16 of them, and under this many dimensions that takes over, with room for a real room's faint sounds.
NOISE_DIMENSIONS = 7.0
SENSITIVITY_RANGE = 10.0  # by which all three fall from sensitivity 0 to 1
ONSET_WEIGHT = 0.45  # which the flutter of steady noise seldom gives a cell
STEP_WORK = 32 * 60  # places times frames, of which a usual history has 60: then a birth waits for the next step
STILL = 0.1  # of a beam's width: a path that keeps within this is explained as one place


@dataclass(slots=True)
class Hypothesis:
    """Some paths, and perhaps candidates, with their explanation of the whole history."""

    parts: list[Explanation]  # one for each run of segments in which nothing moves
    gains: np.ndarray  # (3, paths and candidates, frames)
    scores: tuple[float, float]  # see `Explanation`

    def won(self, weights: np.ndarray) -> np.ndarray:
        """(paths, blocks, LANES): each one's part of the history's cells in each bin, whether alone or with others."""
        summed = np.zeros((len(self.parts[0].shares) - 1, *weights.shape[1:]), np.float32)
        for part in self.parts:
            _add_won(part.shares, part.signals, weights[part.frames], summed)
        return summed


class Scene:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.seen = plan, Observations(plan)
        self.tracks: list[Track] = []
        self.ended: deque[Track] = deque(maxlen=32)  # that had an id, which they may get back
        self.now_s = 0.0
        self.overlap = False  # whether a steady source sounds, and so is in every cell beside the others
        self.strays: list[tuple[float, np.ndarray]] = []  # gains and places of measurements that no track has claimed
        # The oldest frames count least: whatever they are an echo of has left the history.
        self._recency = np.minimum(np.linspace(0, 3, self.seen.frames + 1)[1:], 1)
        self._all_but_oldest = (np.arange(self.seen.frames) >= 0.1 * self.seen.frames).astype(float)
        self.use(self.seen.working)

    def use(self, working: np.ndarray) -> None:
        self.seen.use(working)
        self.likelihood, self.fitter = Likelihood(self.seen), Fitter(self.plan, self.seen)
        scale = SENSITIVITY_RANGE ** (0.5 - self.plan.settings.sensitivity)
        scale *= max(NOISE_DIMENSIONS / (self.seen.dimensions - 1), 1)
        self.confirm_gain, self.initiate_gain = scale * CONFIRM_GAIN, scale * INITIATE_GAIN
        self.heard_gain = scale * HEARD_GAIN

    @property
    def is_busy(self) -> bool:
        """Whether this step has done its share. It is counted and not timed, so that results are the same anywhere."""
        return self.likelihood.work > STEP_WORK

    def end(self, track: Track) -> None:
        self.tracks.remove(track)
        track.solos = {}  # which would keep other tracks, and theirs, in memory
        if track.id:
            self.ended.append(track)

    def paths(self, tracks: Sequence[Track] | None = None) -> np.ndarray:
        """(tracks, segments, 4)."""
        paths = [track.path for track in (self.tracks if tracks is None else tracks)]
        return np.array(paths).reshape(-1, self.seen.segments, 4)

    def beams_apart(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """From each row of places to each of the other, in widths of the narrowest beam."""
        first, second = first.ravel().reshape(-1, 4), second.ravel().reshape(-1, 4)  # one layout, to compile once
        apart = np.empty((len(first), len(second)))
        _distances(first, second, self.plan.grid.scale, self.fitter.beam_width, apart)
        return apart

    def weigh(
        self, paths: np.ndarray, candidates: np.ndarray | None = None, weights: np.ndarray | None = None
    ) -> Hypothesis:
        """A steady source is in every cell. One that is well clear of it may count its onsets over it instead."""
        hypothesis = self._weigh(paths, candidates, weights, False)
        if self.overlap and weights is None:
            steady = [track for track in self.tracks if self.is_steady(track)]
            if (clear := self._clear_of(steady, hypothesis.parts[-1].places)).any():
                weights = self.seen.weights * (self.seen.weights > ONSET_WEIGHT)
                onsets = self._weigh(paths, candidates, weights, True).gains
                clear &= np.maximum(onsets[NET], 0).sum(1) > np.maximum(hypothesis.gains[NET], 0).sum(1)
                hypothesis.gains[:, clear] = onsets[:, clear]
        return hypothesis

    def least_weights(self, places: np.ndarray) -> np.ndarray | None:
        """Of the cells that may move each, or the reflections of a steady source would pull those clear of it."""
        steady = [track for track in self.tracks if self.overlap and self.is_steady(track)]
        return self._clear_of(steady, places) * (ONSET_WEIGHT / 2) if steady else None

    def _clear_of(self, tracks: list[Track], places: np.ndarray) -> np.ndarray:
        return self.beams_apart(places, self.paths(tracks)[:, -1]).min(1, initial=np.inf) > 2

    def _weigh(
        self, paths: np.ndarray, candidates: np.ndarray | None, weights: np.ndarray | None, overlap: bool
    ) -> Hypothesis:
        ends, parts = [self.seen.segments], list[Explanation]()
        while ends[0]:
            ends.insert(0, _start_of_run(paths, ends[0], self.plan.grid.scale, STILL * self.fitter.beam_width))
        for start, end in pairwise(ends):
            places = paths[:, end - 1].copy() if candidates is None else np.concatenate([paths[:, end - 1], candidates])
            frames, earlier = self.seen.frames_of(start, end - start), parts[-1] if parts else None
            parts.append(self.likelihood.explain(places, len(paths), frames, earlier, weights, overlap))
        gains = np.concatenate([part.gains for part in parts], 2)
        return Hypothesis(parts, gains, (sum(part.scores[0] for part in parts), sum(part.scores[1] for part in parts)))

    def adopt(self, hypothesis: Hypothesis) -> None:
        """Give the tracks, whose paths it is for, the gains that they have in it."""
        for n, track in enumerate(self.tracks):
            track.gains = hypothesis.gains[:, n].copy()
            self.review(track)

    def is_steady(self, track: Track) -> bool:
        """Whether it has sounded throughout the history so far, as a fan does and no talker."""
        gains, length = track.gains[GROSS].tolist(), self.seen.filled // 8
        eighths = [sum(gains[len(gains) - n * length :][:length]) for n in range(1, 9)]
        return min(eighths) > max(max(eighths) / 2, self.heard_gain)

    def support_of(self, gains: np.ndarray) -> float:
        """For a source that is known."""
        return _best_stretch(gains, self._all_but_oldest)[0]

    def review(self, track: Track) -> int:
        """Sum up its gains. Returns the latest frame from which on it has a fair part of its support, or -1."""
        found = _review(track.gains, self._all_but_oldest, self.heard_gain, self.seen.step)
        track.support, track.lenient_support, track.newest_gain, frame = found
        return frame

    def stretch_of(self, gains: np.ndarray) -> tuple[float, slice]:
        """For a new one: its support, and the frames that give it."""
        support, start, end = _best_stretch(gains, self._recency)
        return support, slice(start, end)


@kernel
def _add_won(shares: np.ndarray, signals: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(out)):
        for t in range(len(weights)):
            for b in range(weights.shape[1]):
                re, im = load(signals, (j, t, b, 0)), load(signals, (j, t, b, 1))
                won = load(shares, (j, t, b)) + load(shares, (len(out), t, b)) * minimum(re * re + im * im, 1.0)
                store(out, (j, b), load(out, (j, b)) + won * load(weights, (t, b)))


@inlined
def distance(first: np.ndarray, second: np.ndarray, scale: np.ndarray) -> float:
    """|(a - b) scale|, between the places with which two arrays begin."""
    squared = 0.0
    for axis in range(4):
        apart = (first[axis] - second[axis]) * scale[axis]
        squared += apart * apart
    return math.sqrt(squared)


@kernel
def _distances(first: np.ndarray, second: np.ndarray, scale: np.ndarray, unit: float, out: np.ndarray) -> None:
    for a in range(len(first)):
        for b in range(len(second)):
            out[a, b] = distance(first[a], second[b], scale) / unit


@kernel
def _start_of_run(paths: np.ndarray, end: int, scale: np.ndarray, tolerance: float) -> int:
    for start in range(end - 1, 0, -1):
        for j in range(len(paths)):
            if distance(paths[j, start - 1], paths[j, end - 1], scale) > tolerance:
                return start
    return 0


@kernel
def _review(gains: np.ndarray, weights: np.ndarray, heard_gain: float, step: int) -> tuple[float, float, float, int]:
    support, t, summed, newest = _best_stretch(gains[NET], weights)[0], len(weights) - 1, 0.0, 0.0
    for n in range(step):
        newest += gains[LENIENT, t - n]
    while t >= 0 and summed + gains[NET, t] <= max(2 * heard_gain, support / 30):
        summed, t = summed + gains[NET, t], t - 1
    return support, _best_stretch(gains[LENIENT], weights)[0], newest, t


@kernel
def _best_stretch(gains: np.ndarray, weights: np.ndarray) -> tuple[float, int, int]:
    """The greatest weighted sum over consecutive frames, as in a CUSUM test, and its ends."""
    best, running, start = (0.0, 0, 1), 0.0, 0
    for t in range(len(gains)):
        running += gains[t] * weights[t]
        if running <= 0:
            running, start = 0.0, t + 1
        if running > best[0]:
            best = running, start, t + 1
    return best
