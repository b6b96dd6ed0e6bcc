"""One board's tracks, and how strongly each has sounded in each step of the site's clock."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtloc.messages import ACTIVITY_BANDS, Result, Source

STEPS_PER_S = 10
HISTORY_STEPS = 30
STALE_S = 1.2  # a board's last result is used for this long; the slowest daemon sends one a second
SOUNDING = 0.3  # the least activity
_UNSTATED_ERROR_DEG = 4.0  # for a release without error_deg: what holds its talkers nine times in ten


@dataclass(eq=False, slots=True)
class BoardSource:
    """One board's track. It stays the same object when the board gives the track another id."""

    source: Source
    confirmed: bool = True  # or else tentative
    activity: float = 0.0
    sounded_s: float = -math.inf
    rate: float = 0.0  # in radians a second
    row: int = -1  # in its feed's `sums`


def has_direction(source: Source) -> bool:
    return 0.5 < math.hypot(*source.direction) < 2


def error_deg_of(source: Source) -> float:
    return _UNSTATED_ERROR_DEG if source.error_deg is None else min(abs(source.error_deg), 180)


def activity_of(source: Source, before: Source | None, seconds: float) -> float:
    """Release 0.1.0 gives none. But its odds are a sum to the power 1.5, which fades in 0.7 s and grows with sound."""
    if source.activity is not None:
        return min(max(source.activity, 0.0), 1.0)
    confidences = [min(max(each.confidence, 0), 0.9995) if each else 0 for each in (source, before)]
    now, earlier = ((confidence / (1 - confidence)) ** (2 / 3) for confidence in confidences)
    gain = max(now - earlier * math.exp(-seconds / 0.7), 0) * 0.1 / max(seconds, 0.01)
    return gain / (gain + 0.3 + now / 20)  # a confidence has three decimals, so a large sum is coarse


def strength_of(activity: float) -> float:
    """Activity is gain / (gain + a constant), and the logarithm of that gain is what boards agree on best."""
    return math.log(1.01 / (1.01 - activity))


def _bands_of(source: Source) -> bytes:
    """All zero if the board gives none, or nonsense."""
    try:
        bands = bytes(source.band_activity_db or ())
    except ValueError:
        bands = b""
    return bands if len(bands) == ACTIVITY_BANDS else bytes(ACTIVITY_BANDS)


def activities_in(result: Result, before: Result | None) -> list[tuple[Source, float]]:
    """Of its sources and then its tentative tracks. `before` is the board's last result."""
    seconds = result.stream_time_s - before.stream_time_s if before else 0
    earlier = {source.id: source for source in before.sources} if before and 0 < seconds < STALE_S else {}
    tracks = (*result.sources, *result.tentative)
    return [(each, activity_of(each, earlier.get(each.id), seconds if earlier else 0.1)) for each in tracks]


def loudness_of(result: Result, before: Result | None) -> float:
    return sum(strength_of(activity) for _, activity in activities_in(result, before))


class Feed:
    def __init__(self) -> None:
        self.waiting: deque[tuple[float, Result]] = deque(maxlen=1000)
        self.time_s, self._seq = -math.inf, -1  # of the last one taken
        self.current: list[BoardSource] = []
        self._known: dict[int, BoardSource] = {}  # by id, for as long as any history is left
        # For each of those a ring, by step: the share of the step in which it is known, and that times its strength
        # and each band's.
        self.sums = np.zeros((0, HISTORY_STEPS, 2 + ACTIVITY_BANDS), np.float32)

    def advance(self, last_step: int, step: int) -> None:
        """Take the waiting results up to the time of `step`."""
        for slot in (each % HISTORY_STEPS for each in range(max(last_step, step - HISTORY_STEPS) + 1, step + 1)):
            self.sums[:, slot] = 0
            if not slot:
                self._forget()
        while self.waiting and self.waiting[0][0] * STEPS_PER_S <= step + 1e-4:
            self._take(*self.waiting.popleft(), step)
        if step / STEPS_PER_S - self.time_s > STALE_S:
            self.current, self.time_s = [], -math.inf

    def _forget(self) -> None:
        left = self.sums[..., 0].max(1) > 0
        self._known = {id: track for id, track in self._known.items() if left[track.row] or track in self.current}
        self.sums = self.sums[[track.row for track in self._known.values()]]
        for row, track in enumerate(self._known.values()):
            track.row = row

    def _take(self, time_s: float, result: Result, now: int) -> None:
        """A result stands for the time since the one before it, and each step gets its share of that."""
        if result.seq <= self._seq:  # it has restarted, and its ids mean other sources
            self.current, self._known = [], {}
        seconds = time_s - self.time_s if 1e-3 < time_s - self.time_s <= STALE_S else 1 / STEPS_PER_S
        start, end = (time_s - seconds) * STEPS_PER_S, time_s * STEPS_PER_S
        steps = range(max(math.floor(start), now - HISTORY_STEPS) + 1, min(math.ceil(end), now) + 1)
        shares = [(step % HISTORY_STEPS, min(end, step) - max(start, step - 1)) for step in steps]
        sources = {source.id: source for source in (*result.tentative, *result.sources) if has_direction(source)}
        before, confirmed = self.current, {source.id for source in result.sources}
        gone = [track for track in before if track.source.id not in sources]
        self.time_s, self._seq, self.current = time_s, result.seq, []
        for source in sources.values():
            track = self._known.get(source.id)
            if track not in before or not track:
                track = self._known[source.id] = self._heir(source, gone) or track or BoardSource(source)
            was = track.source if track in before else None
            track.rate = math.dist(source.direction, was.direction) / seconds if was else 0
            track.source, track.confirmed = source, source.id in confirmed
            track.activity = activity_of(source, was, seconds)
            if track.activity > SOUNDING:
                track.sounded_s = time_s
            if track.row < 0:
                track.row, self.sums = len(self.sums), np.pad(self.sums, [(0, 1), (0, 0), (0, 0)])
            self.current.append(track)
        heard = np.zeros((len(self.sums), self.sums.shape[2]), np.float32)
        bands = np.frombuffer(b"".join(map(_bands_of, sources.values())), np.uint8).reshape(-1, ACTIVITY_BANDS)
        for track in self.current:
            heard[track.row, 0], heard[track.row, 1] = 1, strength_of(track.activity)
        heard[[track.row for track in self.current], 2:] = bands
        for slot, share in shares:
            self.sums[:, slot] += share * heard

    def _heir(self, source: Source, gone: list[BoardSource]) -> BoardSource | None:
        """A track that ends just where and when another begins is that one, such as a tentative one now confirmed."""
        for track in gone:
            if math.degrees(math.dist(source.direction, track.source.direction)) < error_deg_of(source):
                gone.remove(track)
                self._known.pop(track.source.id, None)
                return track
        return None
