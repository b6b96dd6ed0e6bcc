"""The recent cells, and what they say for or against a source at some place.

Each cell has one vote, weighted by how much direct sound it holds. It gives it to a place whose odds (see `beams`)
far exceed both the diffuse field's and those of the sources already known. A reflection wins some cells too, but
only ever beside or just after its parent, who wins many more. So in each frame a place keeps only the votes beyond
a share of what the other sources won lately: its *lead*.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtloc.dsp.beams import Beamformer, Steering
from rtloc.dsp.cells import Cells
from rtloc.dsp.simd import fill, kernel, load, store, total, zeros
from rtloc.plan import Plan

LONGEST_S = 1.5
# For 16 microphones. With fewer, the odds cannot rise as high, and both shrink.
FIELD_ODDS = 3000.0
RIVAL_MARGIN = 30.0
STRAY_SHARE = 0.03  # of all weight goes to any place, in a field that is not quite diffuse
ECHO_SHARE = 0.1
ECHO_S = 0.05
# Direction errors, in radians: of one unit of curvature, and the least in a tenth of a second.
CELL_VARIANCE = 30 * 0.01
LEAST_ERROR = math.radians(0.7)


@dataclass(frozen=True)
class Hearing:
    """Beams toward some places, over the newest frames."""

    places: np.ndarray
    steering: Steering
    outputs: np.ndarray  # (places, frames, blocks, 2, LANES)
    odds: np.ndarray  # (places, frames, blocks, LANES)


@dataclass(frozen=True)
class Fit:
    """Where the cells that a place wins would rather have it."""

    places: np.ndarray
    variances: np.ndarray  # (places,) of each component of the direction
    nearness_variances: np.ndarray
    sharpness: np.ndarray  # (places,): the log-odds that an average cell loses for each square metre of lead error


class Evidence:
    def __init__(self, plan: Plan) -> None:
        self._aperture, self._hop_s = plan.aperture, plan.bands.hop_s
        self.step = plan.frames_per_step
        self.frames = self.step * max(round(min(plan.settings.window_s, LONGEST_S) / plan.step_s), 1)
        blocks, microphones = len(plan.bands.bin_index), len(plan.channels)
        self._white = zeros(self.frames, blocks, microphones, 2)
        self.weights, self.power = zeros(self.frames, blocks), zeros(self.frames, blocks)
        self.filled = 0  # frames of the history that hold audio
        self._hold = math.exp(-self._hop_s / ECHO_S)
        self._beams = Beamformer(plan.aperture, plan.bands)
        self._resolving = plan.bands.pack(
            np.minimum(plan.bands.bin_wavenumbers * plan.aperture.diameter_m / 1e-3, 1) ** 2
        )
        self.use(np.ones(microphones, bool))

    def use(self, working: np.ndarray) -> None:
        self._beams.use(working)
        self.working = working
        power = (self._beams.freedom / 15) ** 0.5
        self._field, self._margin = FIELD_ODDS**power, RIVAL_MARGIN**power
        self._stray = STRAY_SHARE + math.log(self._field) / self._field
        offsets = self._aperture.positions_m - self._aperture.positions_m[working].sum(0) / max(working.sum(), 1)
        offsets = offsets * working[:, None] * (np.arange(3) < self._aperture.dimensions)
        spread = offsets.T @ offsets / max(working.sum(), 1)
        self._to_direction = offsets @ np.linalg.pinv(spread, 1e-4)
        self._spread = max(np.trace(spread) / self._aperture.dimensions, 1e-12)

    def clear(self) -> None:
        self.weights[:], self.filled = 0, 0

    def add(self, cells: Cells) -> None:
        for history in (self._white, self.weights, self.power):
            scroll(history, self.step)
        self.power[-self.step :] = self._beams.whiten(cells.spectra, self._white[-self.step :]) ** 2
        self.filled = min(self.filled + self.step, self.frames)
        self.weights[-self.step :] = cells.weights * self._resolving

    def hear(self, places: np.ndarray, frames: int) -> Hearing:
        steering = self._beams.steer(places)
        return Hearing(places, steering, *self._beams.listen(steering, self._white[-frames:]))

    def lead(self, odds: np.ndarray, rivals: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """A place's lead in each of the newest frames, given its odds and the sum of the other sources'."""
        weights = self.weights[-len(odds) :] if weights is None else weights
        return _lead(weights, odds, rivals, self._field, self._margin, self._stray, self._hold, ECHO_SHARE)

    def fit(self, hearing: Hearing, rivals: np.ndarray) -> Fit:
        """One Gauss-Newton step on the odds of the cells that each place wins."""
        frames, places, positions = hearing.odds.shape[1], hearing.places, self._aperture.positions_m
        won = self.weights[-frames:] * hearing.odds / (hearing.odds + self._field + rivals)
        slopes, curvatures = self._beams.slopes(hearing.steering, self._white[-frames:], hearing.outputs, won)
        curvatures = curvatures + 1e-9
        bulge = ((places[:, :3] @ positions.T) ** 2 - (positions**2).sum(1)) / 2  # lead for each unit of nearness
        bulge = (bulge - bulge @ self.working[:, None] / self.working.sum()) * self.working
        bulge_spread = (bulge**2).sum(1) / self.working.sum() + 1e-12
        steps = np.column_stack([slopes @ self._to_direction, (slopes * bulge).sum(1) / bulge_spread])
        variances = CELL_VARIANCE / (curvatures * self._spread) + LEAST_ERROR**2 * 0.1 / min(frames * self._hop_s, 0.1)
        sharpness = self._beams.freedom * curvatures / (won.sum((1, 2, 3)) + 1e-9)
        return Fit(places + steps / curvatures[:, None], variances, variances * self._spread / bulge_spread, sharpness)


def scroll(history: np.ndarray, frames: int) -> None:
    """Move all but the oldest frames toward the start. On a flat array NumPy does that without a copy."""
    flat = history.reshape(-1)
    flat[: -frames * history[0].size] = flat[frames * history[0].size :]


@kernel
def _lead(
    weights: np.ndarray,
    odds: np.ndarray,
    rivals: np.ndarray,
    field: float,
    margin: float,
    stray: float,
    hold: float,
    beta,
) -> np.ndarray:
    leads, echo = np.empty(len(odds)), 0.0
    for t in range(len(odds)):
        own = others = cast = fill(0)
        for b in range(odds.shape[1]):
            weight, mine, theirs = load(weights, (t, b)), load(odds, (t, b)), load(rivals, (t, b))
            own += weight * (mine / (mine + field + margin * theirs))
            others += weight * (theirs / (mine + field + theirs))
            cast += weight
        echo = max(echo * hold, beta * total(others) + stray * total(cast))
        leads[t] = max(total(own) - echo, 0.0)
    return leads
