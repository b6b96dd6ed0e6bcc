"""Sources begin where a peak has evidence, follow the cells that they win, and end when those stop.

Each step is `follow`, then `consider` if the solver ran, then `conclude`.
"""

import math
from itertools import combinations

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.dsp.peaks import Peaks
from rtloc.dsp.simd import kernel, load, store, zeros
from rtloc.plan import Plan
from rtloc.tracking.background import Background, is_ahead
from rtloc.tracking.births import Births
from rtloc.tracking.evidence import ECHO_S, Evidence, Hearing
from rtloc.tracking.levels import source_powers
from rtloc.tracking.names import Names
from rtloc.tracking.pursuit import Pursuit
from rtloc.tracking.steady import SteadyScene
from rtloc.tracking.tones import low_tone_place
from rtloc.tracking.track import Sighting, Track

LINGER_S = 0.8  # bridges the pauses of speech, and leaves time for a result to say that it has ended
SAME_PLACE, SAME_RATE = math.radians(4), math.radians(8)  # two sources that cross differ in rate
WEAKEST_PEAK = 0.005  # of all peaks together; weaker ones are not worth testing
CROWDED = math.radians(8)
RETRACE_S, FARTHEST_MOVE = 0.29, 1.0
LEVEL_S, SUPPORT_S = 0.3, 0.7  # time constants
CERTAIN_ODDS = 1e5
CLEAN_TONE, STANDING_ODDS = 0.9, 1e12  # a match that no standing wave has, and odds that none gets
EXPLAINED_DISCOUNT = 0.9
EVEN_SUPPORT = 4.0  # at which a source is as often right as wrong


class Tracker:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._evidence = plan, Evidence(plan)
        self._births, self._names = Births(plan, self._evidence), Names(plan.grid)
        self._steady = SteadyScene(plan, self._evidence, self._births)
        self._lookback = min(plan.frames_per_step + round(3 * ECHO_S / plan.bands.hop_s), self._evidence.frames)
        self._tracks: list[Track] = []
        self._hearing: Hearing | None = None  # toward the tracks that were known when the step began
        self._held: set[Track] = set()  # whose votes must not move them: by a standing wave, or by a joint fit
        self._false: list[Track] = []  # that a joint fit has no need of
        self._spectra, self._attention = np.zeros(0), zeros(plan.frames_per_step, len(plan.bands.bin_index))
        self._now_s = self._elapsed_s = 0.0
        self._settled_s = 0.0  # until then the newest source fades from the map, and may uncover a neighbour

    @property
    def idle(self) -> bool:
        return not self._tracks

    def use(self, working: np.ndarray) -> None:
        self._evidence.use(working)

    def restart(self) -> None:
        self._evidence.clear()

    def follow(self, cells: Cells, now_s: float) -> np.ndarray:
        """Listen to a step from where the known sources should be by now, and return the cells' weights for the solver.

        What a known source explains is discounted, which leaves the solver's attention for weaker ones.
        """
        evidence, self._elapsed_s, self._now_s = self._evidence, now_s - self._now_s, now_s
        evidence.add(cells)
        self._spectra = cells.spectra
        self._end([track for track in self._tracks if now_s - track.heard.last_s > LINGER_S + self._plan.step_s])
        self._hearing, self._held, self._false = None, set(), []
        if not self._tracks:
            return cells.weights
        for track in self._tracks:
            track.motion.predict(self._elapsed_s)
        self._hearing = hearing = evidence.hear(self._place(self._tracks), evidence.step)
        for n, track in enumerate(self._tracks):
            track.odds[: -evidence.step], track.odds[-evidence.step :] = track.odds[evidence.step :], hearing.odds[n]
            track.trail.append(hearing.places[n : n + 1])
            if track.tone:
                self._hold_tone(track, hearing, n)
        for track in self._tracks:
            if track.pursuit:
                self._pursue(track, track.pursuit)
        odds = evidence.joint([track.odds for track in self._tracks], evidence.step)
        _discount(cells.weights, odds, EXPLAINED_DISCOUNT, self._attention)
        return self._attention

    def news_in(self, unexplained: float) -> float:
        """This much unexplained sound, as a share of the least that could be a new source."""
        if self._steady.has_work(self._now_s) or self._births.near_miss or self._now_s < self._settled_s:
            return math.inf
        return unexplained / self._births.least_lead

    def consider(self, peaks: Peaks) -> None:
        self._steady.gather(self._tracks, self._now_s)
        placed, born, false = self._steady.resolve(self._now_s)
        self._held.update(placed)
        self._false = false
        if not born and not false:
            places = peaks.places[peaks.strengths > WEAKEST_PEAK * peaks.strengths.sum()]
            if (tone := low_tone_place(self._plan, self._evidence, self._spectra)) is not None:
                places = np.vstack([tone, places])
            born = self._births.among(places, self._tracks, self._now_s, self._steady.admits)
        for track in born:
            if not any(self._has_moved(old, track) for old in self._tracks):
                self._names.recognise(track, self._now_s)
                self._tracks.append(track)
                self._settled_s = self._now_s + self._plan.settings.window_s

    def suppose(self, place: np.ndarray) -> None:
        """Begin a source there with no evidence."""
        self._tracks.append(self._births.at(place, self._tracks, self._now_s))

    def conclude(self) -> None:
        """Update the known sources. That comes after the births, or a new talker would draw a silent neighbour over."""
        if (hearing := self._hearing) is None:
            return
        known = self._tracks[: len(hearing.places)]
        for n, (track, power) in enumerate(zip(known, source_powers(self._evidence, hearing).tolist(), strict=True)):
            rivals = self._rivals_of(track, self._lookback)
            self._weigh(track, rivals)
            self._watch(track, hearing, n, rivals[-self._evidence.step :])
            if track.pursuit:
                power = track.pursuit.power or track.power
            elif track not in self._held:
                track.motion.observe(self._evidence.fit(hearing, n, rivals[-self._evidence.step :]))
            track.power += (power - track.power) * -math.expm1(-self._elapsed_s / LEVEL_S)
        self._place(known, self._plan.step_s / 2)  # the filters stand at the middle of the step
        self._end(
            [track for track in self._tracks if self._now_s - track.heard.last_s > LINGER_S or track in self._false]
        )
        self._merge()

    def sightings(self) -> list[Sighting]:
        found = []
        for track in self._tracks:
            watch = track.background
            unwanted = watch and watch.suspect and self._now_s - watch.varied.last_s > LINGER_S
            if not unwanted and not self._plan.excludes(track.place):
                age_s = self._now_s - track.born_s
                found.append(Sighting(self._names.id_of(track), track.place, _confidence(track), track.power, age_s))
        return sorted(found, key=lambda seen: seen.id)

    def _place(self, tracks: list[Track], ahead_s: float = 0.0) -> np.ndarray:
        places = self._plan.settle(np.array([track.motion.place_in(ahead_s) for track in tracks]))
        for n, track in enumerate(tracks):
            track.place = places[n]
        return places

    def _hold_tone(self, track: Track, hearing: Hearing, n: int) -> None:
        assert track.tone
        bins = track.tone.holding(self._evidence.power, self._now_s)
        if bins is None:
            track.tone = None if track.tone.is_over(self._now_s) else track.tone
            return
        matches = (hearing.outputs**2).sum(3)[:, :, bins].mean((1, 2))
        if matches.max() < CLEAN_TONE:
            track.odds[-self._evidence.step :, bins] = STANDING_ODDS
            self._held.add(track)
        elif matches[n] < matches.max():
            track.tone = None
            return
        track.heard.last_s = self._now_s

    def _has_moved(self, old: Track, new: Track) -> bool:
        """Whether `new` is only `old` on a swift move; if so, `old` is pursued from now on."""
        plan, evidence = self._plan, self._evidence
        if old.pursuit or plan.grid.distance(old.place, new.place) > FARTHEST_MOVE:
            return False
        frames = min(round(RETRACE_S / plan.bands.hop_s), evidence.filled)
        start = old.trail[max(-len(old.trail), -math.ceil(frames / evidence.step))][0]
        pursuit = Pursuit(plan, evidence, start)
        if (
            not pursuit.retrace(frames, self._rivals_of(old, evidence.frames))
            or min(plan.grid.distance(at, new.place) for at in pursuit.trail) > 2 * SAME_PLACE
        ):
            return False
        old.pursuit, old.heard.last_s = pursuit, self._now_s
        np.maximum(old.odds, new.odds, out=old.odds)
        self._put(old, pursuit)
        return True

    def _pursue(self, track: Track, pursuit: Pursuit) -> None:
        if not pursuit.follow(self._rivals_of(track, self._evidence.frames)):
            track.pursuit = None
        newest = track.odds[-self._evidence.step :]
        np.maximum(newest, pursuit.odds, out=newest)
        self._put(track, pursuit)

    def _rivals_of(self, track: Track, frames: int) -> np.ndarray:
        return self._evidence.joint([other.odds for other in self._tracks if other is not track], frames)

    def _put(self, track: Track, pursuit: Pursuit) -> None:
        track.trail[-1], track.place = pursuit.trail, pursuit.place
        track.motion.put(pursuit.newest_place)

    def _weigh(self, track: Track, rivals: np.ndarray) -> None:
        evidence, step = self._evidence, self._evidence.step
        # A mixture of two close talkers seems to come from between them, so a crowded source must win outright.
        apart = (self._plan.grid.distance(track.place, other.place) for other in self._tracks if other is not track)
        known = min(apart, default=1) > CROWDED
        odds = track.odds[-self._lookback :]
        leads = evidence.lead(odds, rivals, known=known)[-step:]
        track.heard.add(leads, self._now_s)
        track.support = max(track.support * math.exp(-self._elapsed_s / SUPPORT_S) + sum(leads.tolist()), 0)

    def _watch(self, track: Track, hearing: Hearing, n: int, rivals: np.ndarray) -> None:
        ahead = is_ahead(self._plan, track.place)
        if ahead and not track.background:
            track.background = Background(self._plan, self._evidence, self._births.keep_lead)
            track.background.varied.last_s = self._now_s
        if track.background:
            track.background.watch(hearing, n, rivals, self._now_s)
            if not ahead and not track.background.suspect:
                track.background = None

    def _merge(self) -> None:
        for pair in combinations(self._tracks, 2):
            older, newer = sorted(pair, key=lambda track: track.born_s)
            if (
                self._plan.grid.distance(older.place, newer.place) < SAME_PLACE
                and math.dist(older.motion.rate, newer.motion.rate) < SAME_RATE
                and not (older.pursuit or newer.pursuit)
            ):
                older.heard.last_s = max(older.heard.last_s, newer.heard.last_s)
                self._end([newer])
                return

    def _end(self, ended: list[Track]) -> None:
        for track in ended:
            self._tracks.remove(track)
            self._names.remember(track)


def _confidence(track: Track) -> float:
    """About how often a source with this much support lies within 5 degrees of a true one, in simulated rooms."""
    odds = (track.support / EVEN_SUPPORT) ** 1.5
    return odds / (1 + odds)


@kernel
def _discount(weights: np.ndarray, odds: np.ndarray, most: float, out: np.ndarray) -> None:
    for t in range(len(out)):
        for b in range(out.shape[1]):
            known = load(odds, (t, b))
            store(out, (t, b), load(weights, (t, b)) * (1.0 - most * known / (known + CERTAIN_ODDS)))
