"""Audio cut into takes of a few syllables each, and what a geometry makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.dsp.bands import Bands
from rtloc.front_end import FrontEnd
from rtloc.misfit.coherence import ENOUGH_ONSETS, Coherence, Tails
from rtloc.misfit.monitor import LONGEST_LOOK_S, LOOK_S
from rtloc.misfit.reverberation import OrderCheck, Size, SizeEstimator
from rtloc.misfit.wavefronts import Look, WavefrontFinder
from rtloc.plan import Plan

MOST_TAKES = 150  # past that, every second one is dropped, so that memory does not grow with the audio
MOSTLY = 0.7  # a microphone is used if it works in this share of the takes


@dataclass(frozen=True, eq=False)
class Take:
    onsets: Coherence
    tails: Coherence
    working: np.ndarray


class Listener:
    """Collects takes from one recording after another."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.takes: list[Take] = []
        self._tail_cells = Tails(plan.bands, plan.frames_per_step)
        self._count, self._keep_every = 0, 1
        self.restart()

    def restart(self) -> None:
        """The next samples do not follow on from the last."""
        self.front = FrontEnd(self.plan)
        self._tail_cells.restart()
        self._begin()

    def hear(self, samples: np.ndarray) -> None:
        for cells, changed in self.front.steps(samples):
            if changed or self._taken_s > LONGEST_LOOK_S:
                self._begin()
            tail_weights = self._tail_cells.weights(cells)
            if self._take.onsets.add(cells.phases, cells.weights) or self._taken_s:
                self._take.tails.add(cells.phases, tail_weights, 0.0)
                self._taken_s += self.plan.step_s
            if self._taken_s + self.plan.step_s / 2 >= LOOK_S and self._take.onsets.weights.sum() >= ENOUGH_ONSETS:
                self._keep()
                self._begin()

    def _begin(self) -> None:
        onsets, tails = (Coherence(self.plan.bands, len(self.plan.channels)) for _ in range(2))
        self._take, self._taken_s = Take(onsets, tails, self.front.health.working), 0.0

    def _keep(self) -> None:
        if self._count % self._keep_every == 0:
            self.takes.append(self._take)
        self._count += 1
        if len(self.takes) > MOST_TAKES:
            self.takes, self._keep_every = self.takes[::2], 2 * self._keep_every


class Fit(NamedTuple):
    """How well a geometry explains some takes. The last two are None where there is too little reverberation."""

    direct: float  # the share of the clear wavefronts' coherence that places explain
    neighbours: float | None  # the correlation of the reverberation's coherence with what the distances predict
    size: Size | None


@dataclass(frozen=True, eq=False)
class Evidence:
    """Takes in which the same microphones work."""

    takes: Sequence[Take]
    working: np.ndarray
    bands: Bands

    def looks(self, positions_m: np.ndarray, signs: np.ndarray | None = None) -> list[Look]:
        finder = WavefrontFinder(Aperture(positions_m, np.eye(3)), self.bands)
        finder.use(self.working)
        return [finder.look(self._summed([take.onsets], signs)) for take in self.takes]

    def tails(self, signs: np.ndarray | None = None) -> Coherence:
        return self._summed([take.tails for take in self.takes], signs)

    def size(self, positions_m: np.ndarray, signs: np.ndarray) -> Size | None:
        sizer = SizeEstimator(positions_m, self.bands)
        sizer.use(self.working)
        return sizer.estimate(self.tails(signs), self._summed([take.onsets for take in self.takes], signs))

    def compare(self, *geometries: tuple[np.ndarray, np.ndarray]) -> list[Fit]:
        """Each is positions and signs. All are judged on the same takes, against the best wavefront that any found."""
        looks = [self.looks(*geometry) for geometry in geometries]
        best = [max(alike, key=lambda look: look.clarity) for alike in zip(*looks, strict=True)]
        clear = [number for number, look in enumerate(best) if look.is_clear]
        fits, most = [], max(sum(best[number].free.sum() for number in clear), 1e-9)
        for own, (positions_m, signs) in zip(looks, geometries, strict=True):
            order = OrderCheck(positions_m, self.bands)
            order.use(self.working)
            direct = sum(own[number].placed.sum() for number in clear) / most
            fits.append(Fit(float(direct), order.correlation(self.tails()), self.size(positions_m, signs)))
        return fits

    def _summed(self, parts: Sequence[Coherence], signs: np.ndarray | None) -> Coherence:
        whole = Coherence(self.bands, len(self.working))
        for part in parts:
            whole.merge(part)
        if signs is not None:
            first, second = np.triu_indices(len(signs), 1)
            whole.cross[signs[first] != signs[second]] *= -1
        return whole


def evidence_of(takes: Sequence[Take], plan: Plan) -> Evidence:
    """On the microphones that mostly work."""
    working = np.mean([take.working for take in takes], axis=0) >= MOSTLY if takes else ~plan.masked
    return Evidence([take for take in takes if take.working[working].all()], working, plan.bands)
