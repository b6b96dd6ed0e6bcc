"""Which peaks of the map are new sources."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from rtloc.dsp.simd import kernel
from rtloc.plan import Plan
from rtloc.tracking.activity import Activity
from rtloc.tracking.background import Background, is_ahead
from rtloc.tracking.echoes import is_echo
from rtloc.tracking.evidence import Evidence, Hearing
from rtloc.tracking.levels import source_powers
from rtloc.tracking.motion import Motion
from rtloc.tracking.tones import Tone
from rtloc.tracking.track import Track

BIRTH_LEAD = 3.3  # in cells of clean onset; a syllable in a quiet room gives about a hundred
KEEP_SHARE = 0.35  # of that, within a syllable, keeps a source alive
SENSITIVITY_RANGE = 16.0  # by which both fall from sensitivity 0 to 1
# A source and its first reflections interfere, which scatters some of its cells over the places around it.
SCATTER_SHARE, SCATTER_BEAMS = 0.04, 1.2  # of its support, over this many widths of the narrowest beam
ECHO_COHERENCE = 0.22  # with a stronger source; a second talker seldom has more than 0.15
NEAREST = math.radians(5)  # to a known source, or to where it has just been
MOST_TRACKS, MOST_CANDIDATES = 10, 3


class Births:
    def __init__(self, plan: Plan, evidence: Evidence) -> None:
        self._plan, self._evidence = plan, evidence
        self._scale = SENSITIVITY_RANGE ** (0.5 - plan.settings.sensitivity)
        self.least_lead = BIRTH_LEAD * self._scale
        self.keep_lead = KEEP_SHARE * self.least_lead
        self.near_miss = False  # whether the last search found a place worth testing
        # The oldest frames count least: whatever they are an echo of has left the history.
        self._recency = np.minimum(np.linspace(0, 1.5, evidence.frames + 1)[1:], 1)

    def among(
        self, places: np.ndarray, known: list[Track], now_s: float, admits: Callable[[np.ndarray], bool]
    ) -> list[Track]:
        """The best is taken first, and is a rival of the rest. `admits` may turn a place down by its odds."""
        evidence, tracks, self.near_miss = self._evidence, list(known), False
        places = places[self._are_free(places, tracks)][:MOST_CANDIDATES]
        if not len(places):
            return []
        hearing = evidence.hear(self._plan.settle(places), evidence.frames)
        rivals = evidence.joint([track.odds for track in tracks], evidence.frames)
        left = list(range(len(places)))
        while left and len(tracks) < MOST_TRACKS:
            margins = {n: self._margin(evidence.lead(hearing.odds[n], rivals), places[n], tracks) for n in left}
            best = max(left, key=margins.__getitem__)
            if margins[best] < 0.5:  # refining a place never doubles its lead
                break
            self.near_miss = True
            left.remove(best)
            if admits(hearing.odds[best]) and (track := self._tested(hearing, best, tracks, rivals, now_s)):
                tracks.append(track)
                rivals = rivals + track.odds
        return tracks[len(known) :]

    def at(self, place: np.ndarray, tracks: list[Track], now_s: float) -> Track:
        """A source that is known to be there on other grounds."""
        hearing = self._evidence.hear(np.array([place, *(track.place for track in tracks)]), self._evidence.frames)
        track = self._track(Motion(place), hearing, hearing.odds[1:].sum(0), now_s)
        if not self._plan.settings.learn_background and not is_ahead(self._plan, place):
            track.background = None  # it may win no votes, and so could never show that it is real
        return track

    def _are_free(self, places: np.ndarray, tracks: list[Track]) -> np.ndarray:
        taken = [way for track in tracks for way in (track.place[None], *track.trail)]
        return self._plan.grid.distances(places, np.concatenate(taken or [places[:0]])).min(1, initial=1) > NEAREST

    def _score(self, leads: np.ndarray) -> float:
        return float(_best_stretch(leads, self._recency))

    def _margin(self, leads: np.ndarray, place: np.ndarray, tracks: list[Track]) -> float:
        """The score against what a new source needs at this place."""
        width = SCATTER_BEAMS * self._plan.bands.shortest_wavelength_m / self._plan.aperture.diameter_m
        apart = [self._plan.grid.distance(place, track.place) / width for track in tracks]
        nearby = sum(track.support * math.exp(-(widths**2)) for track, widths in zip(tracks, apart, strict=True))
        return self._score(leads) / (self._scale * (BIRTH_LEAD + SCATTER_SHARE * nearby))

    def _tested(self, rough: Hearing, n: int, tracks: list[Track], rivals: np.ndarray, now_s: float) -> Track | None:
        plan, evidence = self._plan, self._evidence
        motion = Motion(rough.places[n], evidence.fit(rough, n, rivals))
        place = plan.settle(np.array(motion.place_in(0)))
        hearing = evidence.hear(np.array([place, *(track.place for track in tracks)]), evidence.frames)
        leads = evidence.lead(hearing.odds[0], rivals)
        if self._margin(leads, place, tracks) < 1 or not self._are_free(place[None], tracks)[0]:
            return None
        stronger = [parent for parent, track in enumerate(tracks, 1) if track.support > self._score(leads)]
        if is_echo(evidence, plan.bands, hearing, stronger, ECHO_COHERENCE):
            return None
        return self._track(motion, hearing, rivals, now_s)

    def _track(self, motion: Motion, hearing: Hearing, rivals: np.ndarray, now_s: float) -> Track:
        """For the first place of a hearing of the whole history."""
        evidence, bands, odds = self._evidence, self._plan.bands, hearing.odds[0].copy()
        leads, heard = evidence.lead(odds, rivals), Activity(self.keep_lead, bands.hop_s)
        heard.last_s = now_s - evidence.frames * bands.hop_s / 2
        heard.add(leads, now_s)
        power = source_powers(evidence, evidence.hear(hearing.places, evidence.step))[0]
        trail = deque([hearing.places[:1]], evidence.frames // evidence.step + 1)
        track = Track(motion, hearing.places[0], odds, trail, heard, self._score(leads), power, now_s)
        votes = evidence.votes(odds, rivals, hearing.frames)
        track.tone = Tone.beginning(evidence.power[-evidence.filled :], votes[-evidence.filled :], bands, now_s)
        track.background = Background(self._plan, evidence, self.keep_lead)
        track.background.watch(hearing, 0, rivals, now_s, fresh=False)
        return track


@kernel
def _best_stretch(leads: np.ndarray, weights: np.ndarray) -> float:
    """The greatest weighted sum over consecutive frames."""
    best = running = 0.0
    for t in range(len(leads)):
        running = max(running + leads[t] * weights[t], 0.0)
        best = max(best, running)
    return best
