"""Which peaks of the map are new sources."""

import math
from collections import deque

import numpy as np

from rtloc.dsp.peaks import Peaks
from rtloc.plan import Plan
from rtloc.tracking.evidence import Evidence, Hearing
from rtloc.tracking.levels import source_powers
from rtloc.tracking.motion import Motion
from rtloc.tracking.steadiness import Floor
from rtloc.tracking.tones import Tone
from rtloc.tracking.track import Activity, Track

BIRTH_LEAD = 3.3  # in cells of clean onset; a syllable in a quiet room gives about a hundred
KEEP_SHARE = 0.35  # of that, within a syllable, keeps a source alive
SENSITIVITY_RANGE = 16.0  # by which both fall from sensitivity 0 to 1
# A source and its first reflections interfere, which scatters some of its cells over the places around it.
SCATTER_SHARE, SCATTER_BEAMS = 0.04, 1.2  # of its support, over this many widths of the narrowest beam
NEAREST = math.radians(5)  # to a known source, or to where it has just been
MOST_TRACKS, MOST_CANDIDATES = 10, 3
WEAKEST_PEAK = 0.005  # of all peaks together; weaker ones are not worth the test
COMMON_LOSS = 0.3  # in log-odds for each cell: what about one degree of error costs a broadband sound


class Births:
    def __init__(self, plan: Plan, evidence: Evidence) -> None:
        self._plan, self._evidence = plan, evidence
        self._scale = SENSITIVITY_RANGE ** (0.5 - plan.settings.sensitivity)
        # The oldest frames count least: whatever they are an echo of has left the history.
        self._recency = np.minimum(np.linspace(0, 1.5, evidence.frames + 1)[1:], 1)

    def among(self, peaks: Peaks, known: list[Track], now_s: float) -> list[Track]:
        """The best is taken first, and is a rival of the rest."""
        evidence, tracks = self._evidence, list(known)
        places = peaks.places[peaks.strengths > WEAKEST_PEAK * peaks.strengths.sum()]
        places = places[self._are_free(places, tracks)][:MOST_CANDIDATES]
        if not len(places):
            return []
        hearing = evidence.hear(self._plan.settle(places), evidence.frames)
        rivals = sum((track.odds for track in tracks), np.zeros_like(evidence.weights))
        left = list(range(len(places)))
        while left and len(tracks) < MOST_TRACKS:
            leads = {n: evidence.lead(hearing.odds[n], rivals) for n in left}
            margins = {n: self._score(leads[n]) / self._needed(hearing.places[n], tracks) for n in left}
            best = max(left, key=margins.__getitem__)
            if margins[best] < 0.5:  # refining a place never doubles its lead
                break
            left.remove(best)
            if track := self._refined(hearing, best, tracks, rivals, now_s):
                tracks.append(track)
                rivals += track.odds
        return tracks[len(known) :]

    def _are_free(self, places: np.ndarray, tracks: list[Track]) -> np.ndarray:
        if not tracks:
            return np.ones(len(places), bool)
        taken = np.concatenate([way for track in tracks for way in (track.place[None], *track.trail)])
        offsets = (places[:, None] - taken) * self._plan.grid.scale
        return np.einsum("pti,pti->pt", offsets, offsets).min(1) > NEAREST**2

    def _score(self, leads: np.ndarray) -> float:
        """The lead of the best stretch of frames."""
        summed = np.cumsum(leads * self._recency)
        return float((summed - np.minimum(np.minimum.accumulate(summed), 0)).max())

    def _needed(self, place: np.ndarray, tracks: list[Track]) -> float:
        width = SCATTER_BEAMS * self._plan.bands.shortest_wavelength_m / self._plan.aperture.diameter_m
        apart = [self._plan.grid.distance(place, track.place) / width for track in tracks]
        nearby = sum(track.support * math.exp(-(widths**2)) for track, widths in zip(tracks, apart, strict=True))
        return self._scale * (BIRTH_LEAD + SCATTER_SHARE * nearby)

    def _refined(self, rough: Hearing, n: int, tracks: list[Track], rivals: np.ndarray, now_s: float) -> Track | None:
        plan, evidence = self._plan, self._evidence
        fit = evidence.fit(rough, n, rivals)
        motion = Motion(rough.places[n], fit)
        hearing = evidence.hear(plan.settle(np.array([motion.place_in(0)])), evidence.frames)
        place, odds = hearing.places[0], hearing.odds[0]
        leads = evidence.lead(odds, rivals)
        score = self._score(leads)
        if score < self._needed(place, tracks) or not self._are_free(hearing.places, tracks)[0]:
            return None
        power = source_powers(evidence, evidence.hear(hearing.places, evidence.step))[0]
        trail = deque([hearing.places], evidence.frames // evidence.step + 1)
        track = Track(motion, place, odds, trail, self._activity(leads, now_s), score, power, now_s)
        track.heard.last_s = max(track.heard.last_s, now_s - evidence.frames * plan.bands.hop_s / 2)
        filled = slice(-evidence.filled, None)
        votes = evidence.votes(odds[filled], rivals[filled], filled)
        track.tone = Tone.beginning(evidence.power[filled], votes, plan.bands.hop_s, now_s)
        if plan.settings.learn_background or self._may_be_common(odds[filled], votes):
            track.floor = Floor(plan.bands.hop_s)
            track.varied = self._activity(
                evidence.lead(odds, rivals, track.floor.unsteady(evidence, hearing, 0)), now_s
            )
        return track

    def _may_be_common(self, odds: np.ndarray, votes: np.ndarray) -> bool:
        """Whether noise that gets into all channels alike explains the cells that it won about as well."""
        alike = self._evidence.hear(np.zeros((1, 4)), len(odds)).odds[0]
        return bool((votes * np.log(odds / alike)).sum() < COMMON_LOSS * votes.sum())

    def _activity(self, leads: np.ndarray, now_s: float) -> Activity:
        activity = Activity(KEEP_SHARE * BIRTH_LEAD * self._scale, self._plan.bands.hop_s)
        activity.add(leads, now_s)
        return activity
