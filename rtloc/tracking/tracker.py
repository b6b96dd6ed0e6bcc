"""Sources begin where a peak has evidence, follow the cells that they win, and end when those stop."""

import math
from itertools import combinations

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.peaks import Peaks
from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence, Hearing, scroll
from rtloc.tracking.levels import source_powers
from rtloc.tracking.motion import Motion
from rtloc.tracking.steadiness import Floor
from rtloc.tracking.track import Sighting, Track

BIRTH_LEAD = 7.0  # in cells of clean onset; a syllable in a quiet room gives about a hundred
KEEP_SHARE = 0.25
RETURN_SHARE = 0.6
LINGER_S = 0.8
REMEMBER_S = 60.0
NEAREST = math.radians(5)
MERGE = math.radians(4)
RETURN = math.radians(7)
MOST_TRACKS, MOST_CANDIDATES, MOST_REMEMBERED = 10, 4, 32
SYLLABLE_S, LEVEL_S, SUPPORT_S = 0.1, 0.3, 0.7


class Tracker:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._aperture = plan, plan.aperture
        self._evidence = Evidence(plan)
        self._birth = BIRTH_LEAD * 16 ** (0.5 - plan.settings.sensitivity)
        self._tracks: list[Track] = []
        self._remembered: list[Track] = []
        self._ids = 0
        self._now_s = 0.0
        self._fresh = 0.0

    @property
    def idle(self) -> bool:
        return not self._tracks

    def use(self, working: np.ndarray) -> None:
        self._evidence.use(working)

    def restart(self) -> None:
        self._evidence.clear()

    def follow(self, cells: Cells, now_s: float) -> None:
        """Move the known sources on by one step."""
        evidence, tracks, elapsed_s, self._now_s = self._evidence, self._tracks, now_s - self._now_s, now_s
        evidence.add(cells)
        self._end(lambda track: now_s - track.heard_s > LINGER_S + self._plan.step_s)
        if not tracks:
            return
        for track in tracks:
            track.motion.predict(elapsed_s)
        self._place(tracks)
        hearing = evidence.hear(np.array([track.place for track in tracks]), evidence.step)
        for track, odds in zip(tracks, hearing.odds, strict=True):
            scroll(track.odds, evidence.step)
            track.odds[-evidence.step :] = odds
        lately = min(evidence.step + 24, evidence.frames)
        odds = np.array([track.odds[-lately:] for track in tracks])
        rivals = ((1 - np.eye(len(tracks), dtype=np.float32)) @ odds.reshape(len(tracks), -1)).reshape(odds.shape)
        fit = evidence.fit(hearing, rivals[:, -evidence.step :] * np.float32(1))
        powers = source_powers(evidence, hearing)
        for n, track in enumerate(tracks):
            track.motion.observe(fit.places[n, :3], fit.variances[n])
            self._observe_nearness(track, fit.places[n, 3], fit.nearness_variances[n], elapsed_s)
            lead = evidence.lead(odds[n], rivals[n])[-evidence.step :].sum()
            track.recent = track.recent * math.exp(-elapsed_s / SYLLABLE_S) + lead
            track.support = track.support * math.exp(-elapsed_s / SUPPORT_S) + lead
            if track.recent > KEEP_SHARE * self._birth and lead > KEEP_SHARE * self._birth * elapsed_s * 3:
                track.heard_s = now_s
            if track.floor:
                varied = evidence.lead(
                    hearing.odds[n], rivals[n, -evidence.step :].copy(), track.floor.unsteady(evidence, hearing, n)
                ).sum()
                track.unsteady = track.unsteady * math.exp(-elapsed_s / SYLLABLE_S) + varied
                if track.unsteady > KEEP_SHARE * self._birth and varied > KEEP_SHARE * self._birth * elapsed_s * 3:
                    track.varied_s = now_s
            track.power += (powers[n] - track.power) * (1 - math.exp(-elapsed_s / LEVEL_S))
        self._place(tracks)
        self._merge()
        self._end(lambda track: now_s - track.heard_s > LINGER_S)

    def _observe_nearness(self, track: Track, seen: float, variance: float, elapsed_s: float) -> None:
        track.nearness_variance += 0.1**2 * elapsed_s
        gain = track.nearness_variance / (track.nearness_variance + variance) * 1
        track.place[3] = min(max(track.place[3] + gain * (seen - track.place[3]), 0), 1 / self._aperture.diameter_m)
        track.nearness_variance *= 1 - gain

    def _place(self, tracks: list[Track]) -> None:
        places = self._plan.settle(np.array([[*track.motion.direction, track.place[3]] for track in tracks]))
        for track, place in zip(tracks, places, strict=True):
            track.place = place

    def _merge(self) -> None:
        for first, second in list(combinations(self._tracks, 2)):
            if self._plan.grid.distance(first.place, second.place) < MERGE and math.dist(
                first.motion.rate, second.motion.rate
            ) < math.radians(8):
                if first in self._tracks and second in self._tracks:
                    keep, lose = sorted((first, second), key=lambda track: track.born_s)
                    keep.heard_s = max(keep.heard_s, lose.heard_s)
                    self._end(lambda track: track is lose)

    def _end(self, ended) -> None:
        for track in [track for track in self._tracks if ended(track)]:
            self._tracks.remove(track)
            self._remembered = [*self._remembered[1 - MOST_REMEMBERED :], track]

    def consider(self, peaks: Peaks) -> None:
        """Start a source at each peak that has the evidence for it, the best first."""
        evidence = self._evidence
        places = [
            place
            for place, strength in zip(peaks.places, peaks.strengths)
            if strength > 0.003 * peaks.strengths[0] and self._is_free(place)
        ][:MOST_CANDIDATES]
        if not places:
            return
        hearing = evidence.hear(self._plan.settle(np.array(places)), evidence.frames)
        rivals = sum((track.odds for track in self._tracks), np.zeros_like(evidence.weights))
        left = list(range(len(places)))
        while left and len(self._tracks) < MOST_TRACKS:
            leads = [evidence.lead(hearing.odds[n], rivals).sum() for n in left]
            if max(leads) < 0.5 * self._birth:
                break
            track = self._try(hearing.places[left.pop(int(np.argmax(leads)))], rivals)
            if track:
                self._tracks.append(track)
                rivals += track.odds

    def _is_free(self, place: np.ndarray) -> bool:
        return all(self._plan.grid.distance(place, track.place) > NEAREST for track in self._tracks)

    def _try(self, place: np.ndarray, rivals: np.ndarray) -> Track | None:
        evidence = self._evidence
        hearing = evidence.hear(place[None], evidence.frames)
        fit = evidence.fit(hearing, rivals)
        gain = 1 / (1 + fit.nearness_variances[0] / 1.0**2) * 1
        moved = place + (fit.places[0] - place) * [1, 1, 1, gain]
        hearing = evidence.hear(self._plan.settle(moved[None]), evidence.frames)
        place, leads = hearing.places[0], evidence.lead(hearing.odds[0], rivals)
        known = [
            track
            for track in self._remembered
            if self._now_s - track.heard_s < REMEMBER_S and self._plan.grid.distance(place, track.place) < RETURN
        ]
        before = min(known, key=lambda track: self._plan.grid.distance(place, track.place), default=None)
        if leads.sum() < self._birth * (RETURN_SHARE if before else 1) or not self._is_free(place):
            return None
        # It was last heard when all but the end of its lead had come in.
        since = int(np.searchsorted(np.cumsum(leads[::-1]), min(KEEP_SHARE * self._birth, leads.sum() / 2)))
        heard_s = self._now_s - since * self._plan.bands.hop_s
        motion = Motion(place[:3], fit.variances[0] + math.radians(1.5) ** 2)
        track = Track(
            motion, place.copy(), gain * fit.nearness_variances[0], hearing.odds[0], self._now_s, heard_s, leads.sum()
        )
        track.power = source_powers(evidence, hearing)[0]
        if self._plan.settings.learn_background or self._aperture.lead_m(place).var() * fit.sharpness[0] < 0.3:
            track.floor = Floor(self._plan.bands.hop_s)
            if (
                evidence.lead(track.odds, rivals, track.floor.unsteady(evidence, hearing, 0)).sum()
                > KEEP_SHARE * self._birth
            ):
                track.varied_s = heard_s
        if before:
            self._remembered.remove(before)
            track.id, track.born_s = before.id, before.born_s
        if 0:
            from rtloc.arrays.mounts import angles_of

            print(
                "   born t%.1f" % self._now_s,
                "az %.0f el %.0f" % angles_of(self._aperture.to_world @ place[:3]),
                "q %.1f lead %.1f since %d" % (place[3], leads.sum(), since),
                "id",
                track.id or self._ids + 1,
            )
        return track

    def sightings(self) -> list[Sighting]:
        found = []
        for track in self._tracks:
            if (track.floor and self._now_s - track.varied_s > LINGER_S) or self._plan.excludes(track.place):
                continue
            if not track.id:
                track.id = self._ids = self._ids + 1
            confidence = track.support / (track.support + BIRTH_LEAD)
            found.append(Sighting(track.id, track.place.copy(), confidence, track.power, self._now_s - track.born_s))
        return found
