"""Tell a sound that never changes, such as a fan or mains hum, from anything else in its direction."""

import numpy as np

from rtloc.dsp.simd import FAINTEST
from rtloc.tracking.evidence import Evidence, Hearing

RISE_DB_PER_S = 8.0  # so a fan that starts 25 dB above the room is learnt in 3 s
SPAN_S = 0.09  # a beam's power is averaged over this long before it may lower the floor
# Steady noise puts a cell this far above the least of those averages about once in ten thousand times.
ABOVE_FLOOR = 15.0


class Floor:
    """The steady power of one beam in each bin: it falls at once and rises slowly."""

    def __init__(self, hop_s: float) -> None:
        self._span = max(round(SPAN_S / hop_s), 1)
        self._rise = 10 ** (RISE_DB_PER_S * self._span * hop_s / 10)
        self._floor: np.ndarray | None = None
        self._pending: np.ndarray | None = None

    def unsteady(self, evidence: Evidence, hearing: Hearing, n: int) -> np.ndarray:
        """Follow the n-th beam, and return the weights of those of its cells that stand above the floor."""
        frames = hearing.odds.shape[1]
        power = evidence.power[-frames:] * (hearing.outputs[n] ** 2).sum(2)
        filled = power[max(frames - evidence.filled, 0) :]
        pending = filled if self._pending is None else np.concatenate([self._pending, filled])
        while len(pending) >= self._span:
            mean, pending = pending[: self._span].mean(0), pending[self._span :]
            self._floor = mean if self._floor is None else np.minimum(self._floor * self._rise, mean)
            # From digital silence a floor could never rise.
            self._floor = np.maximum(self._floor, 1e-5 * mean + FAINTEST)
        self._pending = pending
        return evidence.weights[-frames:] * (power > ABOVE_FLOOR * (power if self._floor is None else self._floor))
