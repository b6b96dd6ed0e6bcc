"""In a steady scene, joint fits and not votes decide how many sources there are and where."""

import numpy as np

from rtloc.dsp.simd import FAINTEST, exceeds, fill, kernel, load, maximum, minimum, total
from rtloc.plan import Plan
from rtloc.tracking.births import ECHO_COHERENCE, NEAREST, Births
from rtloc.tracking.echoes import is_echo
from rtloc.tracking.evidence import Evidence
from rtloc.tracking.mixtures import Joint, Mixture, Scan
from rtloc.tracking.track import Track

# A scene is steady if, over this time in so many parts, no part has under this share of another's votes.
SPAN_S, PARTS, FLATNESS = 0.38, 4, 0.65
FIRST_FLATNESS = 0.78  # to become so, since several talkers are now and then nearly as even
BIN_FLATNESS = 0.55  # the same for a bin's power, on average; noise has about 0.7, and speech about 0.3
BURSTY = 0.15  # a source's votes are less even than this if it comes and goes
BETTER = 0.95  # one more place is worth fitting if from the start it leaves only this share of what was left
LEAST_GAIN, KEPT_GAIN = 3.0, 1.5  # to begin a source, and to keep one
SOUNDING_S = 0.15
FREE_COHERENCE = 0.1  # with every other source: so little that it is surely no echo
WEAKEST = 0.03  # of the strongest source's gain; reflections that come too late for the test are weaker
SOONEST_S, LATEST_S = 0.09, 1.5  # between searches for one more, which back off while they fail
SUPPORT_PER_GAIN = 5.0


class SteadyScene:
    def __init__(self, plan: Plan, evidence: Evidence, births: Births) -> None:
        self._plan, self._evidence, self._births = plan, evidence, births
        self._least_gain = LEAST_GAIN * 2 ** (0.5 - plan.settings.sensitivity)
        self._span = min(round(SPAN_S / plan.bands.hop_s), evidence.frames) // PARTS * PARTS
        self._due_s, self._wait_s = 0.0, SOONEST_S
        self._scan = Scan(plan, evidence)
        self.members: list[Track] = []

    def gather(self, tracks: list[Track], now_s: float) -> None:
        """Set `members`: the sources that sound steadily, if the scene is steady and the array can hold them apart."""
        before, self.members, evidence = self.members, [], self._evidence
        if tracks and self._spectrum_holds() and evidence.filled >= self._span:  # the warm-up must reach the second
            sounding = [t for t in tracks if now_s - t.heard.last_s < SOUNDING_S + self._plan.step_s and not t.pursuit]
            evenness = {track: self._evenness_of(track.odds) for track in sounding}
            if (
                max(evenness.values(), default=0) > (FLATNESS if before else FIRST_FLATNESS)
                and len(sounding) < evidence.microphones / 2
            ):
                self.members = [track for track in sounding if track in before or evenness[track] > BURSTY]

    def _spectrum_holds(self) -> bool:
        """Several talkers together can keep the whole level, but not that of each bin."""
        return bool(_bin_evenness(self._evidence.power[-self._span :], self._evidence.resolving) > BIN_FLATNESS)

    def admits(self, odds: np.ndarray) -> bool:
        """Whether votes may begin this source. Beside steady ones it must come in bursts, as their mixtures do not."""
        return not self.members or self._evenness_of(odds, sum(m.odds for m in self.members)) < BURSTY

    def _evenness_of(self, odds: np.ndarray, rivals: np.ndarray | float = 0.0) -> float:
        span = slice(-self._span, None)
        return _evenness(self._evidence.votes(odds[span], (np.zeros_like(odds) + rivals)[span], span))

    def has_work(self, now_s: float) -> bool:
        """Whether there are sources to hold apart, or it is time to look for one more."""
        return len(self.members) > 1 or (bool(self.members) and now_s >= self._due_s)

    def resolve(self, now_s: float) -> tuple[list[Track], list[Track], list[Track]]:
        """The tracks that it placed, those that it began, and those that turn out to be no source."""
        tracks, ended, born, search = list(self.members), [], [], now_s >= self._due_s
        if not self.has_work(now_s):
            return [], [], []
        mixture = Mixture(self._plan, self._evidence, slice(-self._span, None))
        joint = mixture.fit(np.array([track.place for track in tracks]), 2)
        while len(tracks) > 1 and (
            not self._stands(joint, KEPT_GAIN) or (search and self._has_echo(joint, ECHO_COHERENCE))
        ):
            weakest = int(joint.gains.argmin())
            ended.append(tracks.pop(weakest))
            joint = mixture.fit(np.delete(joint.places, weakest, 0), 4)
        if search:
            if more := self._one_more(mixture, joint):
                joint, born = more, [self._births.at(more.places[-1], tracks, now_s)]
            self._wait_s = SOONEST_S if born or ended else min(2 * self._wait_s, LATEST_S)
            self._due_s = now_s + self._wait_s
        if len(joint.places) == 1 and not ended:
            return [], [], []
        for track, place, gain in zip(tracks + born, joint.places, joint.gains, strict=True):
            track.motion.put(place)
            track.place, track.heard.last_s = place, now_s
            track.support = max(track.support, SUPPORT_PER_GAIN * gain)
        return tracks, born, ended

    def _stands(self, joint: Joint, least_gain: float) -> bool:
        apart = self._plan.grid.distances(joint.places, joint.places) + np.eye(len(joint.places))
        return bool(joint.gains.min() > max(least_gain, WEAKEST * joint.gains.max()) and apart.min() > NEAREST)

    def _one_more(self, mixture: Mixture, joint: Joint) -> Joint | None:
        if (self._scan.working != self._evidence.working).any():
            self._scan = Scan(self._plan, self._evidence)
        starts = [mixture.split(joint.places), mixture.extend(joint.places, self._scan)]
        start = min(map(mixture.judge, starts), key=lambda fit: fit.left)
        if start.left >= BETTER * joint.left:
            return None
        best = mixture.fit(start.places, 5)
        stands = self._stands(best, self._least_gain)
        return best if stands and not self._has_echo(best, FREE_COHERENCE) and self._holds_throughout(best) else None

    def _holds_throughout(self, joint: Joint) -> bool:
        """One source that moves also fits as two, but each of those explains only one end of the time."""
        ends = slice(-self._span, -self._span * 2 // 3), slice(-self._span // 3, None)
        first, last = (Mixture(self._plan, self._evidence, end).judge(joint.places).gains for end in ends)
        return bool((np.minimum(first, last) > FLATNESS * np.maximum(first, last)).all())

    def _has_echo(self, joint: Joint, least_coherence: float) -> bool:
        """Whether the weakest is a copy of another."""
        hearing = self._evidence.hear(joint.places[np.argsort(joint.gains)], self._evidence.filled)
        return is_echo(self._evidence, self._plan.bands, hearing, range(1, len(joint.places)), least_coherence)


def _evenness(cells: np.ndarray) -> float:
    """The least of the parts' sums against the most."""
    sums = cells.reshape(PARTS, -1).sum(1)
    return float(sums.min() / (sums.max() + 1e-12))


@kernel
def _bin_evenness(power: np.ndarray, weights: np.ndarray) -> float:
    """The same for each bin's power, as a weighted mean over the bins that have any."""
    length, even, counted = len(power) // PARTS, fill(0), fill(0)
    for b in range(power.shape[1]):
        least, most = fill(np.inf), fill(0)
        for part in range(PARTS):
            summed = fill(0)
            for t in range(part * length, (part + 1) * length):
                summed += load(power, (t, b))
            least, most = minimum(least, summed), maximum(most, summed)
        weight = load(weights, (b,)) * exceeds(most, 1e3 * FAINTEST)
        even, counted = even + weight * least / (most + FAINTEST), counted + weight
    return total(even) / (total(counted) + 1e-12)
