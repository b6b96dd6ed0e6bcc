"""Predict, measure and update: follow sources through the history, one segment at a time."""

import math
from collections.abc import Sequence

import numpy as np

from rtloc.tracking.fitting import LEAST_ERROR, Measurement
from rtloc.tracking.likelihood import ECHO_S, GROSS, NET, Explanation
from rtloc.tracking.motion import SWIFT
from rtloc.tracking.observations import SEGMENT_S
from rtloc.tracking.scene import Scene
from rtloc.tracking.track import Track
from rtloc.tracking.uncertainty import note_scatter

# Offsets in beams, outward along a sunflower's spiral, about as far apart as a Gauss-Newton step can reach.
AROUND = (
    np.array([[math.cos(2.4 * n), math.sin(2.4 * n), 0, 0] for n in range(100)]) * np.arange(100)[:, None] ** 0.5 / 3
)


def follow(scene: Scene, moving: Sequence[Track], first_segment: int) -> list[Explanation]:
    """The scene's other tracks keep to their paths. Returns the explanation of each segment."""
    seen, tracks, explained = scene.seen, scene.tracks, list[Explanation]()
    for segment in range(first_segment, seen.segments):
        frames = seen.frames_of(segment)
        seconds = (frames.stop - frames.start) * seen.bands.hop_s
        for track in moving:
            track.motion.predict(seconds, track.activity)
            track.path[segment] = track.motion.place
        heard, measurements = _measure(scene, moving, segment, explained[-1] if explained else None)
        explained.append(heard)
        sums = heard.gains.sum(2).tolist()
        for n, (track, measured) in enumerate(zip(tracks, measurements, strict=True)):
            if track in moving:
                _update(scene, track, measured, sums[NET][n], sums[GROSS][n], seconds)
                track.path[segment] = track.motion.place
    gains = np.concatenate([heard.gains for heard in explained], 2) if explained else np.zeros((3, len(tracks), 0))
    for n, track in enumerate(tracks):
        track.gains[:, seen.edges[first_segment] :] = gains[:, n]
    for track in moving:
        track.path = scene.plan.settle(track.path)
    return explained


def _update(scene: Scene, track: Track, measured: Measurement, net: float, gross: float, seconds: float) -> None:
    # After a pause, the only source so far may be followed by another.
    alone = track.activity > 0.6 and all(bool(each.id) == (each is track) for each in scene.tracks)
    track.activity += (max(net, 0) / (gross + 1) - track.activity) * min(seconds / ECHO_S, 1)
    if net > 0 and measured.information > 1:
        variance = 1 / measured.information + LEAST_ERROR**2 * SEGMENT_S / seconds
        note_scatter(track, measured, variance, seconds, scene)
        track.motion.update(measured, variance, alone)
        apart = scene.plan.grid.distance(measured.place, track.motion.place)
        if apart > max(3 * variance**0.5, scene.fitter.beam_width / 3) and net > scene.heard_gain:
            scene.strays.append((net, measured.place))  # the filters have turned it down: it may be a new source


def _measure(
    scene: Scene, moving: Sequence[Track], segment: int, earlier: Explanation | None
) -> tuple[Explanation, list[Measurement]]:
    """From where the tracks are predicted; and again from there, for any that is found clearly elsewhere."""
    frames, places = scene.seen.frames_of(segment), scene.plan.settle([track.path[segment] for track in scene.tracks])
    for n, track in enumerate(scene.tracks):
        if track.motion.top_speed > SWIFT and track.id and track in moving:
            places[n] = _look_around(scene, places[n], track.motion.variance, np.delete(places, n, 0), frames)
    for _ in range(3):  # enough to cross half a beam
        heard = scene.likelihood.explain(places, len(places), frames, earlier, overlap=scene.overlap)
        measurements, places = scene.fitter.fit(heard), places.copy()
        elsewhere = False
        for n, (track, place, measured) in enumerate(zip(scene.tracks, places.tolist(), measurements, strict=True)):
            squared = math.dist(place[:3], measured.place.tolist()[:3]) ** 2
            if track in moving and 2 * measured.variance < min(squared, scene.fitter.beam_width**2):
                places[n, :3], elsewhere = measured.place[:3], True
        if not elsewhere:
            break
        places = scene.plan.settle(places)
    return heard, measurements


def _look_around(scene: Scene, place: np.ndarray, variance: float, others: np.ndarray, frames: slice) -> np.ndarray:
    """The place with clearly the most gain within three standard deviations of the predicted one, or else that."""
    beam = scene.fitter.beam_width
    tried = scene.plan.settle(place + beam * AROUND[: 7 + int(81 * variance / beam**2)])
    gains = scene.likelihood.explain(np.vstack([others, tried]), len(others), frames).gains[NET, len(others) :].sum(1)
    return tried[gains.argmax()] if gains.max() > 1.5 * gains[0] + scene.heard_gain / 2 else place
