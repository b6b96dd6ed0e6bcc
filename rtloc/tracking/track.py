"""One source, as the tracker knows it and as it reports it."""

from dataclasses import dataclass, field

import numpy as np

from rtloc.dsp.simd import kernel
from rtloc.tracking.likelihood import NET
from rtloc.tracking.motion import Motion

# A track's running averages. The share of its gain that is net, in the newest segments; and two sums that fade in a
# second: of its measurements' information, and of that times their squared innovations.
ACTIVITY, PRECISION, INNOVATIONS = range(3)


@dataclass(slots=True)
class Estimate:
    id: int
    place: np.ndarray
    error: float  # in direction cosines: the radius that holds the source nine times in ten
    confidence: float
    activity: float
    power: float
    age_s: float
    band_activity_db: tuple[int, ...] | None = None


@dataclass(slots=True)
class Waypoint:
    time_s: float
    place: np.ndarray
    rate: np.ndarray
    paths: dict[int, np.ndarray] = field(default_factory=dict)  # of all the sources when it was noted, by id
    segment: int = 0  # its own time on those


@dataclass(eq=False, slots=True)
class Track:
    motion: Motion
    path: np.ndarray  # (segments, 4): where it was in each segment of the history
    gains: np.ndarray  # (3, frames): NET, LENIENT and GROSS in each frame of the history
    first: Waypoint  # where it was first heard
    last: Waypoint  # and last
    home: np.ndarray  # where its id was first heard
    earlier: np.ndarray  # its mean place in about a history's length before the history
    born_s: float
    before_pause: Waypoint | None = None  # its `last` before a pause longer than the history, which has just ended
    resumed_s: float = -np.inf
    id: int = 0  # given when it is first reported
    tentative_id: int = 0  # negative; it stands in until then
    support: float = 0.0  # its net gain in the history
    past: float = 0.0  # and before that, fading
    lenient_support: float = 0.0
    averages: np.ndarray = field(default_factory=lambda: np.array([1.0, 0.0, 0.0]))
    newest_gain: float = 0.0  # LENIENT, in the newest step
    band_gains: np.ndarray | None = None  # the same in each band
    power: float = 0.0
    alias_odds: float = 0.0  # that it is a grating lobe of a source elsewhere
    # Whether it is an echo: see `echoes`.
    coherence: float = 0.0
    independence: float = 1.0
    directness: float = 0.0
    solos: dict["Track", tuple[float, float]] = field(default_factory=dict)
    acoustic: bool = False  # known to be a sound, and not interference
    background: bool = False
    tones: np.ndarray | None = None  # the bins in which a tone that it began still sounds
    tone_s: float = -np.inf  # when one last did

    @property
    def evidence(self) -> float:
        return self.support + self.past

    def shift(self, segments: int, frames: int) -> float:
        """Make room at the end of its history. Returns the net gain that is thus too old to count as support."""
        return _shift(self.path, self.gains, self.earlier, segments, frames)


@kernel
def _shift(path: np.ndarray, gains: np.ndarray, earlier: np.ndarray, segments: int, frames: int) -> float:
    leaving = 0.0
    for t in range(frames):
        leaving += gains[NET, gains.shape[1] // 10 + t]
    for axis in range(4):
        earlier[axis] += (path[0, axis] - earlier[axis]) * (segments / len(path))
        for segment in range(len(path) - segments):
            path[segment, axis] = path[segment + segments, axis]
    for row in range(len(gains)):
        for t in range(gains.shape[1] - frames):
            gains[row, t] = gains[row, t + frames]
    return leaving
