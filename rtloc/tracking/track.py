"""One source, as the tracker knows it and as it reports it."""

from dataclasses import dataclass, field

import numpy as np

from rtloc.tracking.motion import Motion


@dataclass(frozen=True, slots=True)
class Estimate:
    id: int
    place: np.ndarray
    error: float  # in direction cosines: the radius that holds the source nine times in ten
    confidence: float
    activity: float
    power: float
    age_s: float
    band_activity_db: tuple[int, ...] | None = None


@dataclass(frozen=True, slots=True)
class Waypoint:
    time_s: float
    place: np.ndarray
    rate: np.ndarray
    others: dict[int, np.ndarray] = field(default_factory=dict)  # where the other sources were then, by id


@dataclass(eq=False)
class Track:
    motion: Motion
    path: np.ndarray  # (segments, 4): where it was in each segment of the history
    gains: np.ndarray  # (3, frames): NET, LENIENT and GROSS in each frame of the history
    first: Waypoint  # where it was first heard
    last: Waypoint  # and last
    home: np.ndarray  # where its id was first heard
    earlier: np.ndarray  # its mean place in about a history's length before the history
    born_s: float
    id: int = 0  # given when it is first reported
    tentative_id: int = 0  # negative; it stands in until then
    support: float = 0.0  # its net gain in the history
    past: float = 0.0  # and before that, fading
    activity: float = 1.0  # in the newest segments: the share of its gain that is net
    band_gains: np.ndarray | None = None  # its LENIENT gain in each band, in the newest step
    power: float = 0.0
    scatter: tuple[float, float] = (0.0, 0.0)  # see `uncertainty`
    alias_odds: float = 0.0  # that it is a grating lobe of a source elsewhere
    # Whether it is an echo: see `echoes`.
    coherence: float = 0.0
    independence: float = 1.0
    directness: float = 0.0
    solos: dict["Track", np.ndarray] = field(default_factory=dict)
    acoustic: bool = False  # known to be a sound, and not interference
    background: bool = False
    tones: np.ndarray | None = None  # the bins in which a tone that it began still sounds
    tone_s: float = -np.inf  # when one last did

    @property
    def evidence(self) -> float:
        return self.support + self.past

    def shift(self, segments: int, frames: int) -> None:
        """Make room at the end of its history."""
        self.earlier = self.earlier + (self.path[0] - self.earlier) * (segments / len(self.path))
        self.path[:-segments], self.gains[:, :-frames] = self.path[segments:], self.gains[:, frames:]
