"""Which tracks are reported, and under which ids.

A source that sounds from where one fell silent, was heading or was first heard is taken to be the same.
"""

import math

import numpy as np

from rtloc.tracking.band_activity import BandActivity
from rtloc.tracking.echoes import own_share
from rtloc.tracking.moves import MOVED
from rtloc.tracking.observations import HISTORY_S, SEGMENT_S, SYLLABLE_S
from rtloc.tracking.scene import Scene
from rtloc.tracking.track import Estimate, Track, Waypoint
from rtloc.tracking.uncertainty import coasted, confidence_of, error_of

REMEMBER_S = 60.0  # people keep their seats, but not for ever
SAME_PLACE = 0.42  # of a beam's width, 6 degrees on the UMA-16; and of the way that it may have gone


class Reporter:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._last_id, self._last_tentative_id = scene, 0, 0
        self.confirmed: list[Track] = []
        self._bands = BandActivity(scene.plan)

    def note_sounds(self) -> None:
        scene, seen, paths = self._scene, self._scene.seen, {track.id: track.path.copy() for track in self.confirmed}
        for track in scene.tracks:
            frame = scene.review(track)
            if frame >= 0 and (time_s := scene.now_s - seen.seconds_since(frame)) > track.last.time_s:
                if HISTORY_S < time_s - max(track.last.time_s, track.tone_s) < math.inf:
                    track.before_pause, track.resumed_s = track.last, time_s
                segment = seen.segment_of(frame)
                track.last = Waypoint(time_s, track.path[segment].copy(), track.motion.rate.copy(), paths, segment)

    def confirm(self, wait: bool = True) -> None:
        scene, confirmed = self._scene, []
        for track in list(scene.tracks):
            if track in scene.tracks and self._is_a_source(track) and not (wait and self._may_be_a_neighbour(track)):
                self._identify(track)
                confirmed.append(track)
        self.confirmed = sorted((track for track in confirmed if track in scene.tracks), key=lambda track: track.id)

    def _is_a_source(self, track: Track) -> bool:
        scene = self._scene
        heard = track.lenient_support > scene.heard_gain
        held = scene.now_s - track.tone_s < 0.7 * HISTORY_S  # a tone rings on for the rest
        proven = track.evidence * own_share(track) > scene.confirm_gain
        return (heard or held) and proven and self._may_be_told(track)

    def _may_be_told(self, track: Track) -> bool:
        lost = coasted(track, self._scene) > self._scene.fitter.beam_width
        return track.acoustic and not (track.background or lost or self._scene.plan.excludes(track.path[-1]))

    def _may_be_a_neighbour(self, track: Track) -> bool:
        """One that begins while another near it is silent gets no id until a move would have shown."""
        scene = self._scene
        if track.id or scene.now_s - track.first.time_s > SYLLABLE_S:
            return False
        silent = [old for old in self.confirmed if track.first.time_s > old.last.time_s - SYLLABLE_S / 2]
        return bool((scene.beams_apart(track.path[-1], scene.paths(silent)[:, -1]) < 2).any())

    def estimates(self) -> list[Estimate]:
        return [self._estimate(track) for track in self.confirmed]

    def tentative(self) -> list[Estimate]:
        """The tracks that are not reported as sources, but might be some."""
        tracks = [track for track in self._scene.tracks if track not in self.confirmed and self._may_be_told(track)]
        for track in tracks:
            if not (track.id or track.tentative_id):
                track.tentative_id = self._last_tentative_id = self._last_tentative_id - 1
        return [self._estimate(track) for track in tracks]

    def _estimate(self, track: Track) -> Estimate:
        scene, ahead_s = self._scene, SEGMENT_S / 2  # the filters stand at the middle of the last segment
        (x, y, z, nearness), (dx, dy, dz) = track.motion.place.tolist(), track.motion.rate.tolist()
        place = scene.plan.settle((x + dx * ahead_s, y + dy * ahead_s, z + dz * ahead_s, nearness))
        # Activity is a half at the gain at which two tenths of a second keep a source reported.
        gain = max(track.newest_gain, 0) * 0.1 / scene.plan.step_s
        activity = gain / (gain + scene.heard_gain / 2) if track.tones is None else 1.0
        error, confidence, age_s = error_of(track, scene), confidence_of(track, scene), scene.now_s - track.born_s
        number, bands = track.id or track.tentative_id, self._bands.of(track)
        return Estimate(number, place, error, confidence, activity, track.power, age_s, bands)

    def _identify(self, track: Track) -> None:
        """A young track may yet turn out to be an old one, whose place in the scene it then takes."""
        scene, seen = self._scene, self._scene.seen
        if scene.now_s - track.born_s < HISTORY_S or not track.id:
            old = min([*scene.tracks, *scene.ended], key=lambda old: self._mismatch(old, track))
            if self._mismatch(old, track) < 1:
                if old in scene.tracks:
                    frames = round((scene.now_s - track.first.time_s) / seen.frame_s)
                    before = seen.segment_of(max(seen.frames - frames, 0))
                    track.path[:before] = old.path[:before]
                    scene.end(old)
                scene.ended.remove(old)
                track.id, track.born_s, track.home = old.id, old.born_s, old.home
                track.past = max(track.past, old.past)
        if not track.id:
            track.id = self._last_id = self._last_id + 1
        elif track.before_pause and scene.now_s - track.resumed_s < HISTORY_S:
            self._yield_to_neighbour(track, track.before_pause)

    def _yield_to_neighbour(self, track: Track, before: Waypoint) -> None:
        """A silent track is drawn to a neighbour who speaks. If that one is remembered, they change ids."""
        scene = self._scene
        known = [old for old in scene.ended if scene.now_s - old.last.time_s < REMEMBER_S]
        own, *others = scene.beams_apart(track.path[-1], np.array([before.place, *(o.last.place for o in known)]))[0]
        if own > SAME_PLACE > min(others, default=math.inf):
            old = known[int(np.argmin(others))]
            track.id, old.id, track.home, old.home = old.id, track.id, old.home, track.home
            track.born_s, old.born_s, old.last, track.before_pause = old.born_s, track.born_s, before, None

    def _mismatch(self, old: Track, new: Track) -> float:
        scale, beam = self._scene.plan.grid.scale[:3], self._scene.fitter.beam_width
        gap_s = new.first.time_s - max(old.last.time_s, old.tone_s)
        in_turn = -SYLLABLE_S / 2 < gap_s < REMEMBER_S and old.last.time_s < new.last.time_s
        if not (in_turn and 0 < old.id < (new.id or math.inf)):
            return math.inf
        way, misses = (new.first.place - old.last.place)[:3] * scale, []
        returned, left = self._scene.beams_apart(old.home, np.array([new.first.place, old.last.place]))[0].tolist()
        if left > MOVED:
            misses.append(returned)
        for rate in (old.last.rate * scale, new.motion.rate * scale):  # it may have stopped or started at any time
            gone = rate * min(max(way @ rate / (rate @ rate + 1e-9), 0), max(gap_s, 0) + 0.1, HISTORY_S)
            misses.append(math.dist(way, gone) / (beam + math.hypot(*gone)))
        for other in self.confirmed:  # or the whole array has turned, and the others with it
            if other not in (old, new) and other.id in old.last.paths:
                turn = (other.path[-1] - old.last.paths[other.id][old.last.segment])[:3] * scale
                misses.append(math.dist(way, turn) / (beam + math.hypot(*turn) / 2))
        return min(misses) / SAME_PLACE
