"""Each source's own power, told apart from the others' and from the diffuse field."""

import math

import numpy as np

from rtloc.dsp.simd import empty, fill, kernel, load, maximum, store, total
from rtloc.dsp.stft import POWER_OF_BINS
from rtloc.tracking.likelihood import Explanation
from rtloc.tracking.scene import Scene

LEVEL_S = 0.3  # the time constant, as of a VU meter


def update_levels(scene: Scene, segments: list[Explanation]) -> None:
    """Toward the mean power, within the band, that each track's direct sound has at a microphone in these segments."""
    outputs, steering = segments[-1].outputs, segments[-1].steering
    if len(segments) > 1:
        outputs = np.concatenate([segment.outputs for segment in segments], 1)
    power, share, count = scene.seen.power[-outputs.shape[1] :], 1 / max(scene.seen.beams.microphones, 2), len(outputs)
    work, powers = empty(count + 2, count), np.zeros(count)
    _fit(steering.white, steering.power, outputs, power, share, work, work[count], work[count + 1], powers)
    pace = -math.expm1(-len(power) * scene.seen.frame_s / LEVEL_S)
    for track, own in zip(scene.tracks, powers.tolist(), strict=True):
        track.power += (own - track.power) * pace if track.power else own


@kernel
def _fit(
    steering: np.ndarray,
    gains: np.ndarray,
    outputs: np.ndarray,
    power: np.ndarray,
    share: float,
    overlap: np.ndarray,
    left: np.ndarray,
    found: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Non-negative least squares in each bin, by coordinate descent.

    Beam i hears sum_j |a_i^H a_j|^2 p_j of the sources and `share` of the whitened field. Taking that share of the
    whole power from each beam removes the field.
    """
    count, frames = outputs.shape[0], outputs.shape[1]
    for b in range(power.shape[1]):
        for i in range(count):
            heard = fill(0)
            for t in range(frames):
                re, im = load(outputs, (i, t, b, 0)), load(outputs, (i, t, b, 1))
                heard += load(power, (t, b)) * (re * re + im * im - share)
            store(left, (i,), heard / frames)
            store(found, (i,), fill(0))
            for j in range(count):
                re = im = fill(0)
                for m in range(steering.shape[2]):
                    i_re, i_im = load(steering, (i, b, m, 0)), load(steering, (i, b, m, 1))
                    j_re, j_im = load(steering, (j, b, m, 0)), load(steering, (j, b, m, 1))
                    re, im = re + i_re * j_re + i_im * j_im, im + i_re * j_im - i_im * j_re
                store(overlap, (i, j), re * re + im * im - share)
        for sweep in range(8):
            # Short steps at first, so that where beams overlap fully the first source does not take everything.
            pace = min((sweep + 1) / 4, 1.0) / (1 - share)
            for i in range(count):
                change = maximum(load(left, (i,)) * pace, 0.0 - load(found, (i,)))
                store(found, (i,), load(found, (i,)) + change)
                for j in range(count):
                    store(left, (j,), load(left, (j,)) - change * load(overlap, (i, j)))
        for i in range(count):
            powers[i] += POWER_OF_BINS * total(load(found, (i,)) / load(gains, (i, b)))
