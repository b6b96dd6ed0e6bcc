"""The recent cells, and what they say for or against a source at some place.

Each cell has one vote, weighted by how much direct sound it holds. It gives it to a place whose odds (see `beams`)
far exceed both the diffuse field's and those of the sources already known, its *rivals*. A reflection wins some
cells too, but only ever beside or just after its parent, who wins many more. So a place's votes in a frame count
only as far as they compare with what the rivals won lately. Less what chance would give, they are its *lead*.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from rtloc.dsp.beams import MOST_DEGREES_OF_FREEDOM, Beamformer, Steering
from rtloc.dsp.cells import Cells
from rtloc.dsp.simd import fill, inlined, kernel, load, store, total, zeros
from rtloc.plan import Plan
from rtloc.tracking.history import History

SHORTEST_S, LONGEST_S = 0.3, 1.5  # of the history, which otherwise lasts as long as the window
# These two are for 16 microphones. With fewer, the odds cannot rise as high, so both shrink, and a vote's worth too.
FIELD_ODDS = 1500.0
RIVAL_MARGIN = 30.0
BEST_OF_MANY = 1.4  # a place is tested because it is a peak, so chance gives it this much more than any other
STRAY_SHARE = 0.005  # of all votes goes to any place by chance, since no real field is quite diffuse
CLEAN_ODDS = 1e18  # of a match of 0.97
ECHO_SHARE = 0.4  # votes count half when they are this share of the rivals'
ECHO_S = 0.05  # the time constant of "lately": early reflections have arrived by then
# The variance of a direction, in square radians, for one unit of curvature. It is far above the textbook bound,
# because cells overlap and early reflections bias many of them alike.
CELL_VARIANCE = 0.45
LEAST_ERROR, LEAST_ERROR_S = math.radians(0.7), 0.1  # what remains of that bias in a short stretch of clean sound


@dataclass(slots=True)
class Hearing:
    """Beams toward some places, over some frames of the history."""

    places: np.ndarray
    frames: slice
    steering: Steering
    outputs: np.ndarray  # (places, frames, blocks, 2, LANES)
    odds: np.ndarray  # (places, frames, blocks, LANES)


@dataclass(slots=True)
class Fit:
    """Where the cells that one place wins would rather have it."""

    place: np.ndarray
    variance: float  # of each component of the direction
    nearness_variance: float
    share: float  # of all votes, that it won


class Evidence:
    def __init__(self, plan: Plan) -> None:
        self._plan, bands = plan, plan.bands
        self.step = plan.frames_per_step
        self.frames = self.step * math.ceil(min(max(plan.settings.window_s, SHORTEST_S), LONGEST_S) / plan.step_s - 0.5)
        blocks, microphones = len(bands.bin_index), len(plan.channels)
        self._white = History(self.frames, blocks, microphones, 2)
        self._weights, self._power = History(self.frames, blocks), History(self.frames, blocks)
        self._no_odds = zeros(self.frames, blocks)
        self.filled = 0  # frames of the history that hold audio
        self._hold = math.exp(-bands.hop_s / ECHO_S)
        self._beams = Beamformer(plan.aperture, bands)
        # What a cell says about direction grows with the square of frequency, until the array spans a wavelength.
        longest_m = max(plan.aperture.diameter_m, 2 * bands.shortest_wavelength_m)
        self.resolving = bands.pack(np.minimum(bands.bin_wavenumbers * longest_m / (2 * np.pi), 1) ** 2)
        self.use(np.ones(microphones, bool))

    @property
    def weights(self) -> np.ndarray:
        """(frames, blocks, LANES): the worth of each cell's vote."""
        return self._weights.frames

    @property
    def power(self) -> np.ndarray:
        """(frames, blocks, LANES): each cell's power after whitening."""
        return self._power.frames

    @property
    def white(self) -> np.ndarray:
        """(frames, blocks, microphones, 2, LANES): the whitened cells, each of length 1."""
        return self._white.frames

    def steer(self, places: np.ndarray) -> Steering:
        return self._beams.steer(places)

    def use(self, working: np.ndarray) -> None:
        aperture, count = self._plan.aperture, max(working.sum(), 1)
        self._beams.use(working)
        self.working, self.microphones = working, int(count)
        shrink = (self._beams.freedom / MOST_DEGREES_OF_FREEDOM) ** 0.5
        self._field, self._margin = FIELD_ODDS**shrink, RIVAL_MARGIN**shrink
        self._worth = self.resolving * np.float32(shrink)
        self._stray = self._plan.bands.pack(STRAY_SHARE + BEST_OF_MANY * self._beams.chance_of(self._field))
        # A low frequency does show a direction where its match is nearly perfect, if chance never gives that.
        telling = self._plan.bands.pack(self._beams.chance_of(CLEAN_ODDS) < 1e-4)
        self._bonus = telling * (1 / self.resolving - 1)
        offsets = aperture.positions_m - working @ aperture.positions_m / count
        offsets = offsets * working[:, None] * (np.arange(3) < aperture.dimensions)
        spread = offsets.T @ offsets / count
        self._to_direction = offsets @ np.linalg.pinv(spread, 1e-4)
        self._spread = max(np.trace(spread) / aperture.dimensions, 1e-12)

    def clear(self) -> None:
        self.weights[:], self.filled = 0, 0

    def add(self, cells: Cells) -> None:
        self._beams.whiten(cells.spectra, self._white.extend(self.step), self._power.extend(self.step))
        np.multiply(cells.weights, self._worth, out=self._weights.extend(self.step))
        self.filled = min(self.filled + self.step, self.frames)

    def hear(self, places: np.ndarray, frames: int, ago: int = 0) -> Hearing:
        """Listen toward `places` for a number of frames that ended `ago` frames before the newest."""
        steering, span = self._beams.steer(places), slice(self.frames - ago - frames, self.frames - ago)
        return Hearing(places, span, steering, *self._beams.listen(steering, self.white[span]))

    def joint(self, odds: list[np.ndarray], frames: int) -> np.ndarray:
        """The sum of some places' odds in the newest frames: a rival as strong as them all. Do not change it."""
        return reduce(np.add, [each[-frames:] for each in odds] or [self._no_odds[-frames:]])

    def lead(
        self,
        odds: np.ndarray,
        rivals: np.ndarray,
        weights: np.ndarray | None = None,
        known: bool = False,
    ) -> np.ndarray:
        """A place's lead in each of the newest frames, given its odds and the sum of its rivals'.

        A source that is already `known` has less to prove, and need not beat them by as much.
        """
        weights = self.weights[-len(odds) :] if weights is None else weights
        margin = self._margin**0.5 if known else self._margin
        leads = np.empty(len(odds))
        _lead(weights, self._bonus, odds, rivals, self._field, margin, self._stray, self._hold, ECHO_SHARE, leads)
        return leads

    def votes(self, odds: np.ndarray, rivals: np.ndarray, frames: slice) -> np.ndarray:
        votes = np.empty_like(odds)
        _votes(self.weights[frames], self._bonus, odds, rivals, self._field, self._margin, votes)
        return votes

    def direction_of(self, lead_m: np.ndarray) -> np.ndarray:
        """The place in the far field that fits each working microphone's lead best; not quite a unit vector."""
        return np.append(lead_m @ self._to_direction / self.microphones, 0)

    def fit(self, hearing: Hearing, n: int, rivals: np.ndarray, strict: bool = True) -> Fit:
        """One Gauss-Newton step on the odds of the cells that the n-th place wins."""
        odds, frames, margin = hearing.odds[n], hearing.frames, self._margin if strict else 1.0
        votes, place = np.empty_like(odds), hearing.places[n].copy()
        share = _votes(self.weights[frames], self._bonus, odds, rivals, self._field, margin, votes)
        slopes, curvature, trusted = self._beams.slopes(hearing.steering, n, self.white[frames], hearing.outputs, votes)
        bulge = _step(
            place, slopes, curvature + 1e-9, self._plan.aperture.positions_m, self.working, self._to_direction
        )
        stretches = min(len(votes) * self._plan.bands.hop_s / LEAST_ERROR_S, 1)
        variance = CELL_VARIANCE / ((trusted + 1e-9) * self._spread) + LEAST_ERROR**2 / stretches
        return Fit(place, variance, variance * self._spread / bulge, share)


@inlined
def _vote(weight: Any, bonus: Any, mine: Any, theirs: Any, field: float, margin: float) -> Any:
    return weight * (mine / (mine + field + margin * theirs)) * (1.0 + bonus * (mine / (mine + CLEAN_ODDS)))


@kernel
def _votes(
    weights: np.ndarray,
    bonus: np.ndarray,
    odds: np.ndarray,
    rivals: np.ndarray,
    field: float,
    margin: float,
    out: np.ndarray,
) -> float:
    """Returns their share of all votes."""
    won = cast = fill(0)
    for t in range(len(odds)):
        for b in range(odds.shape[1]):
            weight, mine, theirs = load(weights, (t, b)), load(odds, (t, b)), load(rivals, (t, b))
            vote = _vote(weight, load(bonus, (b,)), mine, theirs, field, margin)
            store(out, (t, b), vote)
            won, cast = won + vote, cast + weight
    return total(won) / (total(cast) + 1e-6)


@kernel
def _lead(
    weights: np.ndarray,
    bonus: np.ndarray,
    odds: np.ndarray,
    rivals: np.ndarray,
    field: float,
    margin: float,
    stray: np.ndarray,
    hold: float,
    echo_share: float,
    leads: np.ndarray,
) -> None:
    lately = 0.0
    for t in range(len(odds)):
        own = others = chance = fill(0)
        for b in range(odds.shape[1]):
            weight, mine, theirs = load(weights, (t, b)), load(odds, (t, b)), load(rivals, (t, b))
            own += _vote(weight, load(bonus, (b,)), mine, theirs, field, margin)
            others += weight * (theirs / (mine + field + theirs))
            chance += weight * load(stray, (b,)) * (field / (field + theirs))
        won, lately = float(total(own)), max(lately * hold, total(others))
        leads[t] = won * won * won / (won * won + (echo_share * lately) ** 2 + 1e-12) - total(chance)


@kernel
def _step(
    place: np.ndarray,
    slopes: np.ndarray,
    curvature: float,
    positions: np.ndarray,
    working: np.ndarray,
    to_direction: np.ndarray,
) -> float:
    """Move the place by slopes along each microphone's lead, and return the variance of the wavefront's bulge."""
    count, nearer, summed, squared = 0, 0.0, 0.0, 0.0
    for m in range(len(positions)):
        along = apart = 0.0
        for axis in range(3):
            along, apart = along + place[axis] * positions[m, axis], apart + positions[m, axis] * positions[m, axis]
        if working[m]:
            bulge = (along * along - apart) / 2  # the lead for each unit of nearness
            nearer += slopes[m] * bulge  # the slopes add up to zero, so its mean drops out
            count, summed, squared = count + 1, summed + bulge, squared + bulge * bulge
    mean = summed / max(count, 1)
    variance = max(squared / max(count, 1) - mean * mean, 1e-12)
    place[3] += nearer / variance / curvature
    for m in range(len(positions)):
        for axis in range(3):
            place[axis] += slopes[m] * to_direction[m, axis] / curvature
    return variance
