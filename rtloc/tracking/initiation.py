"""Track initiation. The maps propose places, and the score decides what each one is.

It is a new source if it has enough net gain beside the known ones. But if the way to it from a source that has fallen
silent has gain too, that source has moved there; and if it takes a young source's gain away, that one was misplaced.
"""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from rtloc.tracking.fitting import NEARNESS_SCALE, VARIANCE
from rtloc.tracking.following import follow
from rtloc.tracking.levels import update_levels
from rtloc.tracking.likelihood import LENIENT, NET
from rtloc.tracking.motion import SWIFT, Motion
from rtloc.tracking.moves import move
from rtloc.tracking.scene import STILL, Hypothesis, Scene
from rtloc.tracking.track import Track, Waypoint

MOST_TRACKS = 12  # which bounds the time that a step takes; a third as many candidates are weighed at a time
NEAREST = 0.3  # of a beam's width: a peak nearer than this to where a source has lately been is that source
# What has lately been faster leaves gain along its way; or it has slid to a neighbour, which a split mends.
TRAILING = SWIFT / 2
STRIDES = 0.4, 1.0, 2.5, 6.0  # of the line search: at low frequencies a Gauss-Newton step can be far too short


def initiate(scene: Scene, candidates: np.ndarray) -> Generator[None, None, tuple[Hypothesis, bool]]:
    """Take up the candidates that have enough gain, best first. Returns the scene's hypothesis, and if it changed.

    It yields to go on in the next step. After a change it stops instead, since that brings on another search.
    """
    free = scene.beams_apart(candidates, scene.paths()[:, -scene.seen.segments // 3 :]).min(1, initial=1) > NEAREST
    if moving := [track for track in scene.tracks if track.motion.top_speed > TRAILING]:
        free &= scene.beams_apart(candidates, scene.paths(moving)).min(1) > 1.5
    candidates = candidates[free][: MOST_TRACKS // 3]
    changed, oldest = False, 0.6 * scene.seen.frames * bool(scene.tracks)
    while True:
        hypothesis = scene.weigh(scene.paths(), candidates)
        scene.adopt(hypothesis)
        stretches = [scene.stretch_of(gains) for gains in hypothesis.gains[NET, len(scene.tracks) :]]
        # Older gain would have been taken up before, or else lies on the trail of a source that moves.
        fresh = [n for n, (_, frames) in enumerate(stretches) if frames.stop > oldest]
        best = max(fresh, key=lambda n: stretches[n][0], default=None)
        if best is None or stretches[best][0] < scene.initiate_gain / 3:  # refining a place seldom triples its gain
            return hypothesis, changed
        if changed and scene.is_busy:
            return hypothesis, changed
        found = _refine(scene, candidates[best], stretches[best][1])
        if paused := scene.is_busy and not changed:
            yield
        if not take_up(scene, *found):
            return scene.weigh(scene.paths()) if paused else hypothesis, changed
        candidates, changed = np.delete(candidates, best, 0), True


def _refine(scene: Scene, place: np.ndarray, frames: slice) -> tuple[np.ndarray, float]:
    """The place nearby with the most gain in these frames, and its variance."""
    others = scene.paths()[:, scene.seen.segment_of(frames.stop - 1)]
    explain = partial(scene.likelihood.explain, frames=frames, overlap=scene.overlap)
    for _ in range(3):
        heard = explain(np.vstack([others, place]), len(others) + 1)
        measured = scene.fitter.fit(heard, len(others), scene.least_weights(heard.places))[0]
        step = (measured[:4] - place) * [1, 1, 1, 0]
        tried = scene.plan.settle(place + np.outer(STRIDES, step) / max(2 * STRIDES[-1] * math.hypot(*step), 1))
        gains = explain(np.vstack([others, tried]), len(others)).gains[NET, len(others) :]
        before, place = place, tried[gains.sum(1).argmax()]
        if scene.beams_apart(before, place) < STILL:
            break
    place[3] += (measured[3] - place[3]) / (1 + measured[VARIANCE] * measured[NEARNESS_SCALE])
    return scene.plan.settle(place), min(measured.item(VARIANCE), scene.fitter.beam_width**2)


def take_up(scene: Scene, place: np.ndarray, variance: float) -> bool:
    """Whether the place has enough gain, and so has changed the scene."""
    seen, tracks = scene.seen, scene.tracks
    if (scene.beams_apart(place, scene.paths()[:, -1]) < NEAREST / 2).any():
        return False
    paths = np.concatenate([scene.paths(), np.tile(place, (1, seen.segments, 1))])
    gains = scene.weigh(paths).gains
    support, frames = scene.stretch_of(gains[NET, -1])
    if support < scene.initiate_gain:
        return False
    summed = np.maximum(gains[NET, -1, frames], 0).cumsum()
    middle = seen.segment_of(frames.start + int(summed.searchsorted(summed[-1] / 2)))
    if move(scene, paths, gains[NET], middle, variance):
        return True
    first = frames.start + int(summed.searchsorted(scene.initiate_gain / 2))
    new = new_track(scene, paths[-1], gains[:, -1], variance, scene.now_s - seen.seconds_since(first))
    for old, left in zip(list(tracks), gains[LENIENT], strict=False):
        at_once = old.last.time_s > scene.now_s - seen.seconds_since(frames.start)
        if at_once and old.past < old.support and scene.support_of(left) < min(old.support / 3, scene.initiate_gain):
            if old.id and not new.id and scene.beams_apart(old.path[-1], place) < 2:
                new.id, new.born_s, old.id = old.id, old.born_s, 0
            scene.end(old)
    if len(tracks) == MOST_TRACKS:
        weakest = min(tracks, key=lambda track: track.support)
        if weakest.support > support:
            return False
        scene.end(weakest)
    tracks.append(new)
    update_levels(scene, follow(scene, seen.segment_of(frames.start), new))
    return True


def new_track(scene: Scene, path: np.ndarray, gains: np.ndarray, variance: float, first_s: float) -> Track:
    first = Waypoint(first_s, path[0].copy(), np.zeros(3))
    motion, place = Motion(path[0], variance), first.place
    return Track(motion, path.copy(), gains.copy(), first, first, place, place.copy(), scene.now_s)
