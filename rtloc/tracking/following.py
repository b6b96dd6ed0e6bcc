"""Predict, measure and update: follow sources through the history, one segment at a time."""

import math

import numpy as np

from rtloc.dsp.simd import kernel
from rtloc.plan import settle_one
from rtloc.tracking.fitting import ELSEWHERE, GROSS_GAIN, INFORMATION, LEAST_ERROR, NET_GAIN
from rtloc.tracking.likelihood import ECHO_S, NET, Explanation
from rtloc.tracking.motion import SWIFT, predict, update
from rtloc.tracking.observations import SEGMENT_S, SYLLABLE_S
from rtloc.tracking.scene import STILL, Scene, distance
from rtloc.tracking.track import ACTIVITY, INNOVATIONS, PRECISION, Track

# Offsets in beams, outward along a sunflower's spiral, about as far apart as a Gauss-Newton step can reach.
AROUND = (
    np.array([[math.cos(2.4 * n), math.sin(2.4 * n), 0, 0] for n in range(100)]) * np.arange(100)[:, None] ** 0.5 / 3
)
_UNMEASURED = np.zeros((0, 0))


def follow(scene: Scene, first_segment: int, only: Track | None = None) -> list[Explanation]:
    """All the tracks, or one while the others keep to their paths. Each explanation is of one segment or more."""
    seen, tracks, explained, segment = scene.seen, scene.tracks, list[Explanation](), first_segment
    moving = range(tracks.index(only), tracks.index(only) + 1) if only else range(len(tracks))
    reported = [track for track in tracks if track.id]
    for n in moving:
        _take_in(scene, tracks[n], _UNMEASURED, segment, False)
    while segment < seen.segments:
        heard, measured = _measure(scene, moving, segment, explained[-1] if explained else None)
        for n in moving:
            _take_in(scene, tracks[n], measured[n], segment, reported == [tracks[n]])
        for track, gains in zip(tracks, heard.gains.swapaxes(0, 1), strict=True):
            track.gains[:, heard.frames] = gains
        explained.append(heard)
        segment += measured.shape[1]
    newest = [heard.bands for heard in explained if heard.frames.start >= seen.frames - seen.step]
    bands = sum(newest[1:], newest[0]).reshape(len(tracks), -1) if newest else [None] * len(tracks)
    for n in moving:
        tracks[n].band_gains = bands[n]
    return explained


def _take_in(scene: Scene, track: Track, measured: np.ndarray, segment: int, alone: bool) -> None:
    motion, aperture = track.motion, scene.plan.aperture
    limits = scene.plan.grid.scale, aperture.dimensions, aperture.most_nearness, scene.fitter.beam_width
    states = motion.filters, motion.mean, track.averages, track.path
    stray = _filter(*states, measured, segment, scene.seen.segments_s, alone, *limits)
    if stray >= 0 and (net := measured.item(stray, NET_GAIN)) > scene.heard_gain:
        scene.strays.append((net, measured[stray, :4]))


@kernel
def _filter(
    filters: np.ndarray,
    mean: np.ndarray,
    averages: np.ndarray,
    path: np.ndarray,
    measurements: np.ndarray,
    first: int,
    segments_s: np.ndarray,
    alone: bool,
    scale: np.ndarray,
    dimensions: int,
    most_nearness: float,
    beam_width: float,
) -> int:
    """Update by a measurement for each segment from the `first` on, and predict the one that follows. With no
    measurements, predict the `first` itself: one loop does both, so that the filters are compiled once.

    Returns the one with the most gain of those that the filters turn down, which may be of a new source; or -1.
    """
    stray, most = -1, 0.0
    for n in range(min(len(measurements), 1), len(measurements) + 1):
        if n:
            measured, seconds, activity = measurements[n - 1], segments_s[first + n - 1], averages[ACTIVITY]
            net, information = max(measured[NET_GAIN], 0.0), measured[INFORMATION]
            averages[ACTIVITY] += (net / (measured[GROSS_GAIN] + 1) - activity) * min(seconds / ECHO_S, 1.0)
            if information > 1:
                variance, fade = 1 / information + LEAST_ERROR * LEAST_ERROR * SEGMENT_S / seconds, math.exp(-seconds)
                innovation = distance(measured, mean, scale)
                surprise = min(innovation * innovation / variance, 20.0)
                averages[PRECISION] = averages[PRECISION] * fade + 1 / variance
                averages[INNOVATIONS] = averages[INNOVATIONS] * fade + surprise
                # After a pause, the only source so far may be followed by another.
                update(filters, mean, measured, variance, alone & (activity > 0.6))
                if net > most and distance(measured, mean, scale) > max(3 * math.sqrt(variance), beam_width / 3):
                    stray, most = n - 1, net
                settle_one(mean[0], mean[1], mean[2], mean[3], dimensions, most_nearness, path, first + n - 1)
        if first + n < len(path):
            predict(filters, mean, segments_s[first + n], averages[ACTIVITY])
            settle_one(mean[0], mean[1], mean[2], mean[3], dimensions, most_nearness, path, first + n)
    return stray


def _measure(scene: Scene, moving: range, segment: int, earlier: Explanation | None) -> tuple[Explanation, np.ndarray]:
    """From where the tracks are predicted; and again from there, for any that is found clearly elsewhere.

    Once all have settled, the places at the start of a step serve for all its segments, which costs far less.
    """
    seen, tracks = scene.seen, scene.tracks
    places, rest = np.array([track.path[segment] for track in tracks]), seen.segments - segment
    if 1 < rest == seen.segments_per_step and len(moving) == len(tracks) and _have_settled(scene):
        heard = scene.likelihood.explain(places, len(places), seen.frames_of(segment, rest), earlier)
        measured, elsewhere = scene.fitter.fit_parts(heard, moving, seen.edges[segment:])
        if not elsewhere:
            return heard, measured
    frames, edges = seen.frames_of(segment), seen.edges[segment : segment + 2]
    for n in moving:
        if tracks[n].motion.top_speed > SWIFT and tracks[n].id:
            places[n] = _look_around(scene, places[n], tracks[n].motion.variance, np.delete(places, n, 0), frames)
    for _ in range(3):  # enough to cross half a beam
        heard = scene.likelihood.explain(places, len(places), frames, earlier, overlap=scene.overlap)
        measured, elsewhere = scene.fitter.fit_parts(heard, moving, edges, scene.least_weights(places))
        if not elsewhere:
            break
        places = places.copy()
        for n in moving:
            if measured[n, 0, ELSEWHERE]:
                places[n, :3] = measured[n, 0, :3]
        places = scene.plan.settle(places)
    return heard, measured


def _have_settled(scene: Scene) -> bool:
    """A new track is still closing in on its source, and sources that overlap hold each other back."""
    slow, born_s = STILL * scene.fitter.beam_width / scene.plan.step_s, scene.now_s - SYLLABLE_S
    return not scene.overlap and all(track.motion.top_speed < slow and track.born_s < born_s for track in scene.tracks)


def _look_around(scene: Scene, place: np.ndarray, variance: float, others: np.ndarray, frames: slice) -> np.ndarray:
    """The place with clearly the most gain within three standard deviations of the predicted one, or else that."""
    beam = scene.fitter.beam_width
    tried = scene.plan.settle(place + beam * AROUND[: 7 + int(81 * variance / beam**2)])
    gains = scene.likelihood.explain(np.vstack([others, tried]), len(others), frames).gains[NET, len(others) :].sum(1)
    return tried[gains.argmax()] if gains.max() > 1.5 * gains[0] + scene.heard_gain / 2 else place
