"""Whether a sound from a new place is an old source that has moved there unnoticed.

The filters follow a source only while it sounds clearly. Between two syllables there is still faint sound, too faint
for them segment by segment; but summed along the right way it has gain. Between two talkers there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from rtloc.tracking.following import follow
from rtloc.tracking.likelihood import LENIENT, NET, Explanation
from rtloc.tracking.motion import Motion
from rtloc.tracking.observations import HISTORY_S, SYLLABLE_S
from rtloc.tracking.scene import Scene
from rtloc.tracking.track import ACTIVITY, Track

MOVE_GAIN = 0.45  # of a way, where one source sounds; each other source gives it more by chance
MOVED = 2.0  # beams; a track that has gone less far may only have slid from one close source to the next
WAYS_S = np.geomspace(0.064, 0.42, 5).tolist()  # how long a way may have taken
FASTEST = math.radians(250)  # per second, of a hand or a robot's head; it goes unheard for a sixth of a second at most


class _Way(NamedTuple):
    track: Track
    start: int  # the segment in which it leaves its path
    path: np.ndarray


def move(scene: Scene, paths: np.ndarray, gains: np.ndarray, arrival: int, variance: float) -> bool:
    """`paths` are the tracks' and then the new place's, with their net `gains`. It sounds in the segment `arrival`."""
    seen, segment_s = scene.seen, scene.seen.seconds_since(0) / scene.seen.segments
    if not (ways := _ways(scene, paths, gains, arrival, segment_s)):
        return False
    places, sums = np.concatenate([paths, [way.path for way in ways]]), np.zeros(len(ways))
    places[len(paths) - 1 :, :, 3] = ways[0].path[0, 3]  # a better distance must not pass for a move
    starts = np.array([way.start for way in ways])
    heard: Explanation | None = None
    for segment in range(starts.min(), min(arrival + seen.segments // 7, seen.segments)):
        heard = scene.likelihood.explain(places[:, segment].copy(), len(paths), seen.frames_of(segment), heard)
        sums += np.maximum(heard.gains[LENIENT, len(paths) :].sum(1), 0) * (segment > starts)
    if sums.max() < MOVE_GAIN * max(sum(track.support > scene.confirm_gain for track in scene.tracks), 1) ** 2:
        return False
    track, start, path = ways[int(sums.argmax())]
    track.path = path
    rate = (track.path[arrival] - track.path[start])[:3] / ((arrival - start) * segment_s)
    track.motion, track.averages[ACTIVITY] = Motion(track.path[arrival], variance, rate, track.motion.top_speed), 1.0
    follow(scene, arrival + 1, track)
    return True


def end_trails(scene: Scene) -> None:
    """The filters lag behind a swift source, and leave some of its gain along its way. A young track that has
    fallen silent there was that source in passing.
    """
    for track in [track for track in scene.tracks if scene.now_s - track.born_s < HISTORY_S]:
        if scene.now_s - max(track.last.time_s, track.tone_s) > SYLLABLE_S / 2:
            others = scene.paths([other for other in scene.tracks if other.id and other is not track])
            moved = others[scene.beams_apart(others[:, 0], others[:, -1]).diagonal() > MOVED]
            if (scene.beams_apart(track.last.place, moved) < 1).any():
                scene.end(track)


def _ways(scene: Scene, paths: np.ndarray, gains: np.ndarray, arrival: int, segment_s: float) -> list[_Way]:
    """Straight, at several speeds, and from each source that has been silent since.

    Not from one in its first syllable: others may have begun with it, and a way gains by any that has no track yet.
    """
    seen, support, ways = scene.seen, scene.support_of(gains[-1]), []
    lengths = {max(round(seconds / segment_s), 2) for seconds in WAYS_S}
    for track, path, own in zip(scene.tracks, paths, gains, strict=False):
        if not track.id or scene.now_s - track.born_s < SYLLABLE_S:
            continue
        for length in sorted(length for length in lengths if length <= arrival):
            start, since = arrival - length, slice(seen.edges[arrival - length // 3], None)
            pace = (paths[-1, 0] - path[start]) * [1, 1, 1, 0] / length
            silent = own[since].sum() < max(scene.heard_gain, support / 20)
            # If it explained that sound too, the new place is its grating lobe, or it is the new place's.
            aliased = track.gains[NET, since].sum() > max(scene.heard_gain, support * 2 / 3)
            if silent and not aliased and math.hypot(*pace) < FASTEST * min(segment_s, 1 / 6 / length):
                onward = scene.plan.settle(path[start] + np.outer(np.arange(seen.segments - start), pace))
                ways.append(_Way(track, start, np.concatenate([path[:start], onward])))
    return ways
