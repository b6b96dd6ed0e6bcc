"""Where to listen and what to null, from the tracks and the fixed beams."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtloc.arrays.mounts import direction_of
from rtloc.plan import Plan
from rtloc.tracking import PeakLabeller, Tracker
from rtloc.tracking.observations import HISTORY_S
from rtloc.tracking.scene import HEARD_GAIN

NEAREST_NULL = 0.5  # of the narrowest beam's width: an unreported track that is nearer may be the source itself


@dataclass(frozen=True, slots=True)
class Bearing:
    id: int  # 0 for a track that is not reported, and negative for a fixed beam
    path: np.ndarray  # (segments, 4): its places over the tracker's history, the newest last
    since_s: float = math.inf  # the stream time at which it was first heard
    activity: float = 0.0
    tonal: bool = False  # it is holding a tone

    def place(self, ago_s: float) -> np.ndarray:
        return self.path[max(len(self.path) - 1 - int(ago_s / HISTORY_S * len(self.path)), 0)]


def fixed_bearings(plan: Plan, beams: tuple[tuple[float, float], ...]) -> list[Bearing]:
    directions = [direction_of(*beam) @ plan.aperture.to_world for beam in beams]
    return [Bearing(-number, np.append(direction, 0.0)[None]) for number, direction in enumerate(directions, 1)]


def tracked_bearings(tracker: Tracker | PeakLabeller, now_s: float) -> list[Bearing]:
    """The reported tracks, and the others while they sound: a null on a silent one only costs the source."""
    reported = {estimate.id: estimate for estimate in tracker.estimates()}
    if not isinstance(tracker, Tracker):  # a peak takes up to a window to rise
        return [Bearing(e.id, e.place[None], now_s - e.age_s - HISTORY_S / 2, e.activity) for e in reported.values()]
    return [
        Bearing(track.id, track.path, track.first.time_s, reported[track.id].activity, track.tones is not None)
        if track.id in reported
        else Bearing(0, track.path)
        for track in tracker.tracks()
        if track.id in reported or track.support > HEARD_GAIN or track.tones is not None
    ]


class Constraints:
    """Each beam's look direction and nulls, in one update. A fixed beam nulls the tracks outside it."""

    def __init__(
        self, plan: Plan, tracked: list[Bearing], fixed: list[Bearing], steer: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._bearings, self._steer = [*tracked, *fixed], steer
        self._waves: dict[float, np.ndarray] = {}
        self._rows: dict[int, list[int]] = {}
        self.sources = {bearing.id: bearing for bearing in self._bearings if bearing.id}  # which get audio
        self.activities: dict[int, float] = {}
        self.tonal: dict[int, bool] = {}
        aperture = plan.aperture
        nearest = NEAREST_NULL * plan.bands.shortest_wavelength_m / aperture.length_m
        cosines = [bearing.path[-1, : aperture.dimensions].tolist() for bearing in self._bearings]
        for n, source in enumerate(self._bearings):
            if source.id:
                apart = [
                    k
                    for k, other in enumerate(tracked)
                    if k != n and (min(source.id, other.id) > 0 or math.dist(cosines[n], cosines[k]) > nearest)
                ]
                self._rows[source.id] = [n, *apart]
                inside = [other for k, other in enumerate(tracked) if k not in apart]
                self.activities[source.id] = max((track.activity for track in inside), default=0.0)
                self.tonal[source.id] = any(track.tonal for track in inside)

    def waves(self, source_id: int, ago_s: float) -> np.ndarray:
        """The steering vectors toward that source and then those to null, for where they were so long ago."""
        if ago_s not in self._waves:
            self._waves[ago_s] = self._steer(np.array([bearing.place(ago_s) for bearing in self._bearings]))
        return self._waves[ago_s].take(self._rows[source_id], 0)
