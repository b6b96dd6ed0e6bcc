"""Predict, measure and update: follow sources through the history, one segment at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtloc.tracking.fitting import LEAST_ERROR, Measurement
from rtloc.tracking.likelihood import ECHO_S, GROSS, NET, Explanation
from rtloc.tracking.motion import SWIFT
from rtloc.tracking.observations import SEGMENT_S, SYLLABLE_S
from rtloc.tracking.scene import STILL, Scene
from rtloc.tracking.track import Track
from rtloc.tracking.uncertainty import note_scatter

# Offsets in beams, outward along a sunflower's spiral, about as far apart as a Gauss-Newton step can reach.
AROUND = (
    np.array([[math.cos(2.4 * n), math.sin(2.4 * n), 0, 0] for n in range(100)]) * np.arange(100)[:, None] ** 0.5 / 3
)


class _Hearing(NamedTuple):
    """Of some segments, from one place for each track."""

    explanation: Explanation
    net: list[list[float]]  # each track's gain in each segment
    gross: list[list[float]]
    measurements: dict[tuple[int, int], Measurement]  # by track and segment, where one that moves has some gain


def follow(scene: Scene, moving: Sequence[Track], first_segment: int) -> list[Explanation]:
    """The scene's other tracks keep to their paths. Returns the explanations, each of one segment or more."""
    seen, tracks, explained = scene.seen, scene.tracks, list[Explanation]()
    numbers = [n for n, track in enumerate(tracks) if track in moving]
    start = end = first_segment
    for segment in range(first_segment, seen.segments):
        seconds = (seen.edges[segment + 1] - seen.edges[segment]) * seen.bands.hop_s
        for track in moving:
            track.motion.predict(seconds, track.activity)
        if segment == end:
            for track in moving:
                track.path[segment] = track.motion.place
            hearing = _measure(scene, numbers, segment, explained[-1] if explained else None)
            explained.append(hearing.explanation)
            start, end = segment, segment + len(hearing.net[0])
        for n in numbers:
            track, at = tracks[n], segment - start
            measured = hearing.measurements.get((n, at))
            _update(scene, track, measured, hearing.net[n][at], hearing.gross[n][at], seconds)
            track.path[segment] = track.motion.place
    for heard in explained:
        for n, track in enumerate(tracks):
            track.gains[:, heard.frames] = heard.gains[:, n]
    newest = [heard.bands for heard in explained if heard.frames.start >= seen.frames - seen.step]
    bands = sum(newest[1:], newest[0]).reshape(len(tracks), -1) if newest else [None] * len(tracks)
    for n in numbers:
        tracks[n].path, tracks[n].band_gains = scene.plan.settle(tracks[n].path), bands[n]
    return explained


def _update(scene: Scene, track: Track, measured: Measurement | None, net: float, gross: float, seconds: float) -> None:
    lively = track.activity > 0.6
    track.activity += (max(net, 0) / (gross + 1) - track.activity) * min(seconds / ECHO_S, 1)
    if measured and measured.information > 1:
        # After a pause, the only source so far may be followed by another.
        alone = lively and all(bool(each.id) == (each is track) for each in scene.tracks)
        variance = 1 / measured.information + LEAST_ERROR**2 * SEGMENT_S / seconds
        note_scatter(track, measured, variance, seconds, scene)
        track.motion.update(measured, variance, alone)
        if net > scene.heard_gain:
            apart = scene.plan.grid.distance(measured.place, track.motion.place)
            if apart > max(3 * variance**0.5, scene.fitter.beam_width / 3):
                scene.strays.append((net, measured.place))  # the filters have turned it down: it may be a new source


def _measure(scene: Scene, moving: list[int], segment: int, earlier: Explanation | None) -> _Hearing:
    """From where the tracks are predicted; and again from there, for any that is found clearly elsewhere.

    Once all have settled, the places at the start of a step serve for all its segments, which costs far less.
    """
    seen, tracks = scene.seen, scene.tracks
    places = scene.plan.settle([track.path[segment] for track in tracks])
    rest = seen.segments - segment
    if 1 < rest == seen.segments_per_step and len(moving) == len(tracks) and _have_settled(scene):
        hearing = _hear(scene, moving, places, segment, rest, earlier)
        if not _found_elsewhere(scene, hearing):
            return hearing
    for n in moving:
        if tracks[n].motion.top_speed > SWIFT and tracks[n].id:
            others = np.delete(places, n, 0)
            places[n] = _look_around(scene, places[n], tracks[n].motion.variance, others, seen.frames_of(segment))
    for _ in range(3):  # enough to cross half a beam
        hearing = _hear(scene, moving, places, segment, 1, earlier)
        if not (elsewhere := _found_elsewhere(scene, hearing)):
            break
        places = places.copy()
        for n, place in elsewhere.items():
            places[n, :3] = place[:3]
        places = scene.plan.settle(places)
    return hearing


def _have_settled(scene: Scene) -> bool:
    """A new track is still closing in on its source, and sources that overlap hold each other back."""
    slow = STILL * scene.fitter.beam_width / scene.plan.step_s
    return not scene.overlap and all(
        track.motion.top_speed < slow and scene.now_s - track.born_s > SYLLABLE_S for track in scene.tracks
    )


def _hear(
    scene: Scene, moving: list[int], places: np.ndarray, first: int, segments: int, earlier: Explanation | None
) -> _Hearing:
    frames = scene.seen.frames_of(first, segments)
    edges = [edge - frames.start for edge in scene.seen.edges[first : first + segments + 1]]
    heard = scene.likelihood.explain(places, len(places), frames, earlier, overlap=scene.overlap)
    sums = np.add.reduceat(heard.gains, edges[:-1], 2).tolist()
    wanted = [(n, at) for n in moving for at in range(segments) if sums[NET][n][at] > 0]
    measurements = scene.fitter.fit_parts(heard, [(n, edges[at], edges[at + 1]) for n, at in wanted])
    return _Hearing(heard, sums[NET], sums[GROSS], dict(zip(wanted, measurements, strict=True)))


def _found_elsewhere(scene: Scene, hearing: _Hearing) -> dict[int, np.ndarray]:
    directions, widest = hearing.explanation.places[:, :3].tolist(), scene.fitter.beam_width**2
    return {
        n: measured.place
        for (n, _), measured in hearing.measurements.items()
        if 2 * measured.variance < min(math.dist(directions[n], measured.place.tolist()[:3]) ** 2, widest)
    }


def _look_around(scene: Scene, place: np.ndarray, variance: float, others: np.ndarray, frames: slice) -> np.ndarray:
    """The place with clearly the most gain within three standard deviations of the predicted one, or else that."""
    beam = scene.fitter.beam_width
    tried = scene.plan.settle(place + beam * AROUND[: 7 + int(81 * variance / beam**2)])
    gains = scene.likelihood.explain(np.vstack([others, tried]), len(others), frames).gains[NET, len(others) :].sum(1)
    return tried[gains.argmax()] if gains.max() > 1.5 * gains[0] + scene.heard_gain / 2 else place
