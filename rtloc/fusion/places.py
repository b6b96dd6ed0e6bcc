"""From each step's fixes to sources with stable ids.

A board's silent track only repeats where its source was. So rays move a source only as far as they sound, and only
rays that sound together start one.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from rtloc.fusion.association import LONE_RAYS, SHARED_BLUR, Fixes
from rtloc.fusion.board_tracks import SOUNDING, BoardSource
from rtloc.fusion.rays import Bundle
from rtloc.fusion.triangulation import dot, log_density, triangulate
from rtloc.fusion.voices import loudest_two, off_the_trail, same_voice
from rtloc.fusion.walking import SPEED_M_S, Filters

_REMEMBER_S = 60.0  # as a board does; a walker's place is soon worthless
_HOLD_S = 0.8  # a source is reported for so long after its sound, as by a board
_BIRTH, _KEEP = 0.5, 0.2  # the chances that start a source, and that keep it reported
_SETTLED_S = 0.3  # for which it must have been fixed before one ray can carry it
_TOGETHER_S = 0.15  # within which two boards hear one sound
_SEAT_M, _ROAM_M = 0.4, 1.4  # the gate of one who stays, and what a walker's has more: boards' tracks lag and jump
_PAUSE_S, _RESUME = 0.5, 0.003  # a source sounds on after a pause, and after that starts again with this chance a step
_EXPLAINED = 6.0  # the log-odds of a sounding ray being a known source's, against its being left alone
_LAG_S = 0.2  # of a board's track behind a walker
_ALIKE = -2.0  # the log-odds of having a walker's voice, over which a fix may be theirs
_STRANGER_STEPS = 8  # for so long another voice must sound beside theirs to start a source
_WALKING, _GROWN_S = 0.3, 2.0  # the least `Filters.restless` and age of a walker
_BIAS_S = 4.0  # for which a ray's error lasts


@dataclass(eq=False)
class Place:
    born_s: float
    sounded_s: float
    information: np.ndarray  # that its recent rays give in one step. Their errors last, so no average has more
    id: int = 0  # given when it is first reported
    chance: float = 0.0  # of its last fix
    fixed_s: float = 0.0  # for how long it has been fixed, less the time for which that was refuted
    tracks: list[BoardSource] = field(default_factory=list)  # of its last fix
    rays: dict[int, bool] = field(default_factory=dict)  # on which it rests in this step, and whether each is its own
    activity: float = 0.0
    crowded: int = 0  # the steps in which another voice sounded within its gate, less those in which none did


class PlaceTracker:
    def __init__(self) -> None:
        self._last_id = 0
        self.clear()

    def clear(self) -> None:
        self._places: list[Place] = []
        self._filters, self._now_s = Filters.start(np.zeros((0, 3)), np.zeros((0, 3, 3))), -math.inf

    def step(self, now_s: float, rays: Bundle, fixes: Fixes) -> tuple[list[Place], np.ndarray, np.ndarray]:
        """The places that are heard now, their positions, and their covariances but for the rays' lasting errors."""
        seconds, self._now_s = min(now_s - self._now_s, 1), now_s
        self._forget()
        self._filters.predict(seconds, np.array([place.activity for place in self._places]))
        for place in self._places:
            place.rays, place.activity = {}, 0
        for number, place in self._match(rays, fixes).items():
            place.rays, place.chance = fixes.rays[number], float(fixes.chance[number])
            place.tracks = [rays.tracks[ray] for ray in place.rays]
            place.fixed_s = min(place.fixed_s + seconds * (2 * place.chance - 1), 1.0)
        self._carry(rays, seconds)
        self._update(rays, seconds)
        heard = np.flatnonzero([self._is_heard(place, rays) for place in self._places])
        places, (position_m, covariance) = [self._places[n] for n in heard], self._filters[heard].estimate()
        return (
            places,
            position_m,
            covariance + self._filters.restless[heard, None, None] * np.diag(_LAG_S * SPEED_M_S) ** 2,
        )

    def used_rays(self) -> set[int]:
        return {ray for place in self._places for ray in place.rays}

    def name(self, place: Place) -> int:
        if not place.id:
            place.id = self._last_id = self._last_id + 1
        return place.id

    @property
    def _silent_s(self) -> np.ndarray:
        return self._now_s - np.array([place.sounded_s for place in self._places])

    def _is_heard(self, place: Place, rays: Bundle) -> bool:
        confirmed = any(own and rays.tracks[ray].confirmed for ray, own in place.rays.items())
        return place.chance > _KEEP and bool(place.rays) and (confirmed or self._now_s - place.sounded_s <= _HOLD_S)

    def _forget(self) -> None:
        named = np.array([bool(place.id) for place in self._places], bool)
        kept = np.flatnonzero(self._silent_s < np.where(named, _REMEMBER_S / (1 + 10 * self._filters.restless), 2))
        self._places, self._filters = [self._places[n] for n in kept], self._filters[kept]

    def _match(self, rays: Bundle, fixes: Fixes) -> dict[int, Place]:
        """The place of each fix, by global nearest neighbour. One that may be a known source starts no new one."""
        fix, known = self._gate(fixes)
        own = [[ray for ray, is_own in each.items() if is_own] for each in fixes.rays]
        alike, off_trails = self._compare_voices(rays, fixes, own, fix, known)
        fixes.chance[:] *= off_trails
        strangers = self._count_strangers(fixes, fix, known, alike)
        unknown = np.flatnonzero((fixes.chance > _BIRTH) & (np.bincount(fix, ~strangers, len(own)) == 0))
        fix, known = fix[alike], known[alike]
        loudness = np.array([sum(map(rays.activity.item, each)) for each in own])
        gain = self._filters[known].log_density(fixes.position_m[fix], fixes.covariance[fix])
        gain += np.log(_RESUME + np.exp(-self._silent_s[known] / _PAUSE_S)) + _EXPLAINED * loudness[fix]
        gains = np.zeros((len(own), len(self._places)))
        gains[fix, known] = np.maximum(gain + 9, 1e-3)  # so that within a gate any match beats none
        chosen = {f: self._places[p] for f, p in zip(*linear_sum_assignment(-gains), strict=True) if gains[f, p]}
        new = [f for f in unknown if np.count_nonzero(rays.silent_s[list(fixes.rays[f])] < _TOGETHER_S) > 1]
        for f in new:
            chosen[f] = Place(self._now_s, self._now_s, np.linalg.inv(fixes.covariance[f]))
            self._places.append(chosen[f])
        self._filters += Filters.start(fixes.position_m[new], fixes.covariance[new])
        return chosen

    def _gate(self, fixes: Fixes) -> tuple[np.ndarray, np.ndarray]:
        """Each fix and place that are near enough to be one."""
        way = fixes.position_m[:, None] - self._filters.estimate()[0]
        radius_m = _SEAT_M + self._filters.restless * (_ROAM_M + SPEED_M_S[0] * self._silent_s)
        fix, known = np.nonzero(dot(way, way) < radius_m**2 + np.einsum("fii->f", fixes.covariance)[:, None])
        gate = fixes.covariance[fix] + radius_m[known, None, None] ** 2 * np.diag([1, 1, 0.5])
        inside = dot(way[fix, known], np.linalg.solve(gate, way[fix, known, :, None])[..., 0]) < 1
        return fix[inside], known[inside]

    def _compare_voices(
        self, rays: Bundle, fixes: Fixes, own: list[list[int]], fix: np.ndarray, known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A walker's gate is wide. So for each `fix` and `known` place, whether they may have one voice; and for
        each of the `fixes`, the chance that it is not on a walker's trail.
        """
        likeness, apart = np.full(len(fix), np.inf), np.ones(len(own))
        # A new place also jumps about, until its rays are paired right.
        grown = np.array([self._now_s - self._places[p].born_s > _GROWN_S for p in known.tolist()], bool)
        if (walking := grown & (self._filters.restless[known] > _WALKING)).any():
            voices = loudest_two(rays, own)
            likeness[walking] = self._likeness(rays, voices[fix[walking]], known[walking])
            walks = np.bincount(fix, walking & (likeness > _ALIKE), len(own)) > 0
            apart = off_the_trail(rays, fixes, voices, walks)
            likeness[apart[fix] < _KEEP] = -np.inf
        return likeness > _ALIKE, apart

    def _count_strangers(self, fixes: Fixes, fix: np.ndarray, known: np.ndarray, alike: np.ndarray) -> np.ndarray:
        """Count the steps in which a place has had a second voice in its gate. Returns which have long been such."""
        crowded = set(known[alike].tolist()) & set(known[~alike & (fixes.chance[fix] > _BIRTH)].tolist())
        for p, place in enumerate(self._places):
            place.crowded = min(place.crowded + 1, _STRANGER_STEPS) if p in crowded else max(place.crowded - 1, 0)
        return ~alike & np.array([self._places[p].crowded == _STRANGER_STEPS for p in known.tolist()], bool)

    def _likeness(self, rays: Bundle, voices: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Of each voice to a place's, as long as two tracks of its last fix still sound."""
        number = {track: n for n, track in enumerate(rays.tracks) if rays.silent_s.item(n) < _PAUSE_S}
        sounding = [[number[track] for track in self._places[p].tracks if track in number] for p in known.tolist()]
        likeness, heard = np.full(len(known), np.inf), [n for n, each in enumerate(sounding) if len(each) > 1]
        likeness[heard] = same_voice(rays, voices[heard], loudest_two(rays, [sounding[n] for n in heard]))[0]
        return likeness

    def _carry(self, rays: Bundle, seconds: float) -> None:
        """Give out the rays that no source owns. One that only one board still hears keeps its range so.

        A source without a fix may have the rays of its last one. A walker may have any that sounds, as the boards'
        tracks of it break often.
        """
        number, free = {track: n for n, track in enumerate(rays.tracks)}, np.ones(len(rays.tracks), bool)
        free[[ray for place in self._places for ray, own in place.rays.items() if own]] = False
        (position_m, covariance), lately = self._filters.estimate(), self._silent_s < 1
        options = []
        for p, place in enumerate(self._places):
            if not place.rays and (present := [number[track] for track in place.tracks if track in number]):
                if lately[p] and _should_meet(rays, present):
                    place.fixed_s -= seconds
                options += [(p, ray) for ray in present if free[ray] and place.fixed_s >= _SETTLED_S]
        settled = [bool(place.rays) or place.fixed_s >= _SETTLED_S for place in self._places]
        walkers = (self._filters.restless > _WALKING) & lately & np.array(settled, bool)
        sounding = rays.activity > SOUNDING
        known, ray = np.r_[np.array(options, int).reshape(-1, 2), np.argwhere(np.outer(walkers, free & sounding))].T
        gain = log_density(rays, ray, position_m[known], covariance[known]) - math.log(LONE_RAYS)
        for option in np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 1)].tolist():
            held, offered = self._places[known[option]].rays, int(ray[option])
            rivals = [each for each in held if rays.board[each] == rays.board[offered]]
            if free[offered] and all(rays.activity[each] < rays.activity[offered] for each in rivals):
                for each in rivals:
                    del held[each]
                free[offered], held[offered] = False, True

    def _update(self, rays: Bundle, seconds: float) -> None:
        heard = np.flatnonzero([bool(place.rays) for place in self._places])
        places, near_m = [self._places[n] for n in heard], self._filters[heard].estimate()[0]
        members = [(point, ray, own) for point, place in enumerate(places) for ray, own in place.rays.items()]
        point, ray, own = np.array(members, int).reshape(-1, 3).T
        activity = np.bincount(point, own * rays.activity[ray]) / np.bincount(point, own)
        unheard = np.exp(np.bincount(point, own * np.log(1.001 - rays.activity[ray])))
        blur = (1 - own) * SHARED_BLUR
        weight = np.where(own, rays.activity[ray], activity[point]) ** 2 + 1e-3
        self._filters.update(heard, *triangulate(rays, ray, point, near_m, blur, weight))
        informations = np.linalg.inv(triangulate(rays, ray, point, near_m, blur)[1])
        for n, place in enumerate(places):
            pace = seconds / min(self._now_s - place.born_s + seconds, _BIAS_S)
            place.information += (informations[n] - place.information) * pace
            place.activity = float(activity[n])
            if unheard[n] < 0.2:  # a neighbour's sound can lend one track some activity, but seldom so much
                place.sounded_s = self._now_s


def _should_meet(rays: Bundle, some: list[int]) -> bool:
    """Whether these would make a fix if they were one source's: one sounds, and they are not near parallel."""
    return rays.activity[some].max() > SOUNDING and abs(rays.direction[some] @ rays.direction[some[0]]).min() < 0.97
