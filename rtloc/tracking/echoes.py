"""Whether the sound from one place is a delayed copy of the sound from another."""

from collections.abc import Iterable

import numpy as np

from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import to_complex
from rtloc.tracking.evidence import Evidence, Hearing

SOONEST_S, LATEST_S = 0.0005, 0.05  # sooner than that, a copy cannot be told from one beam's leak into the other
CHANCE = 3.3  # the best of all delays reaches about this many standard errors by luck


def is_echo(evidence: Evidence, bands: Bands, hearing: Hearing, parents: Iterable[int], least: float) -> bool:
    """Whether the first place's sound is more coherent with that of one of `parents` than `least`, and than luck."""
    weights = evidence.weights[hearing.frames].reshape(-1, bands.bin_index.size).T.copy()
    luck = CHANCE * np.sqrt(np.vdot(weights, weights)) / (weights.sum() + 1e-12)
    return any(_coherence(hearing, parent, weights, bands) > max(least, luck) for parent in parents)


def _coherence(hearing: Hearing, parent: int, weights: np.ndarray, bands: Bands) -> float:
    """At the best delay: whole frames of it by shifting, and the rest by an inverse transform over the bins.

    The parent is first projected out of the beam. What is left holds its reflections, and for a place close to it
    also the part of them that bent its wavefront that way.
    """
    own, theirs = (to_complex(hearing.outputs[n, :, :, None])[:, 0] for n in (0, parent))
    waves = to_complex(hearing.steering.white[[0, parent]])
    leak = np.vecdot(waves[..., 0], waves[..., 1])[:, None]
    rest = (own - leak * theirs) * (1 / np.sqrt(1.02 - abs(leak) ** 2))
    # A second source leaks into the parent's beam; with that taken out, the field does. An echo shows either way.
    earlier, later = np.stack([theirs, theirs - leak.conj() * own]), weights * rest
    frames, size = later.shape[1], 3 * len(later)
    shifts = range(min(round(LATEST_S / bands.hop_s), frames))
    crossed = np.array([np.vecdot(earlier[..., : frames - n], later[:, n:]) for n in shifts])
    delayed = abs(np.fft.ifft(crossed[..., bands.in_order], size, norm="forward"))
    delayed[0, :, : round(size * SOONEST_S / (2 * bands.hop_s)) + 1] = delayed[0, :, size // 2 :] = 0
    scales = np.sqrt(np.vdot(later, rest).real * np.vecdot(earlier, weights * earlier).real.sum(1)) + 1e-12
    return float((delayed / scales[:, None]).min(1).max())
