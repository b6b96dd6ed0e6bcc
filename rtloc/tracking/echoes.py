"""Whether the sound from one place is a delayed copy of the sound from another."""

import numpy as np

from rtloc.dsp.bands import Bands
from rtloc.tracking.evidence import Evidence, Hearing

SOONEST_S, LATEST_S = 0.0005, 0.05  # sooner than that, a copy cannot be told from one beam's leak into the other
CHANCE = 3.3  # the best of all delays reaches about this many standard errors by luck


def echo_of(evidence: Evidence, bands: Bands, hearing: Hearing, parent: int) -> tuple[float, float]:
    """The coherence of the first place's sound with the parent's at the best delay, and what luck alone would give.

    The parent is first projected out of the beam. What is left holds its reflections, and for a place close to it
    also the part of them that bent its wavefront that way.
    """
    order = np.argsort(bands.bin_index.ravel())

    def by_bin(packed: np.ndarray) -> np.ndarray:
        """(..., blocks, LANES) to (..., bins in order)."""
        return packed.reshape(*packed.shape[:-2], -1)[..., order]

    def joined(parts: np.ndarray) -> np.ndarray:
        return parts[..., 0, :] + 1j * parts[..., 1, :]

    steering = joined(hearing.steering.white[[0, parent]])
    own, theirs = by_bin(joined(hearing.outputs[[0, parent]]))
    leak, weights = by_bin((steering[0].conj() * steering[1]).sum(1)), by_bin(evidence.weights[hearing.frames])
    rest = (own - leak * theirs) / np.sqrt(1.02 - abs(leak) ** 2)
    # A second source leaks into the parent's beam; with that taken out, the field does. An echo shows either way.
    coherences = [
        _coherences(rest, parent_beam, weights, bands) for parent_beam in (theirs, theirs - leak.conj() * own)
    ]
    return float(np.minimum(*coherences).max()), float(CHANCE * np.sqrt((weights**2).sum()) / (weights.sum() + 1e-12))


def _coherences(later: np.ndarray, earlier: np.ndarray, weights: np.ndarray, bands: Bands) -> np.ndarray:
    """For each delay: whole frames of it by shifting, and the rest by an inverse transform over the bins."""
    weighted, earlier, size = weights * later, earlier.conj(), 3 * later.shape[1]
    shifts = range(min(round(LATEST_S / bands.hop_s), len(later)))
    delayed = abs(
        np.fft.ifft([(weighted[n:] * earlier[: len(later) - n]).sum(0) for n in shifts], size, norm="forward")
    )
    delayed[0, : round(size * SOONEST_S / (2 * bands.hop_s)) + 1] = delayed[0, size // 2 :] = 0
    return delayed / (np.sqrt(np.vdot(weighted, later).real * np.vdot(weights * earlier, earlier).real) + 1e-12)
