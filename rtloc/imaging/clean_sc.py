"""CLEAN-SC: a beamformer's map as a few point sources in each bin.

The loudest direction is taken for a source. All that is coherent with its beam's output, its side lobes and its early
reflections too, is taken out of the cross-spectral matrix C, and the next one is sought in what is left:

    h = C a,    C <- C - h h^H / (a^H h)
"""

import numpy as np

from rtloc.imaging.steering import Steering

ROUNDS = 3  # sources in one bin
# Standard deviations by which a beam must top the mean one; the best of a grid's beams reaches about three.
CHANCE = 5.0
# A track is placed by its onsets at all frequencies, and one bin can be pulled by a reflection or fit a grating lobe.
# So a tracked direction is taken if its beam has this share of the best one's power: within a quarter of a beam.
NEAR_A_TRACK = 0.8


def clean_sc(
    matrices: np.ndarray, steering: Steering, tracked: np.ndarray, snapshots: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Directions (ROUNDS, bins, 3) and their powers at a microphone (ROUNDS, bins), which are 0 where there is none.
    Then the same powers summed for each of the tracked directions: (tracked, bins).

    `matrices` are whitened means of so many independent `snapshots`. `tracked` are the known sources' directions.
    """
    (bins, size), grid = matrices.shape[:2], steering.on_grid
    parts = np.einsum("bmd,bmd->bd", grid.view(np.float32), (matrices @ grid).view(np.float32))
    dirty = parts[:, ::2] + parts[:, 1::2]  # a^H C a is real, so it needs no product of a real and an imaginary part
    known, known_gains = steering.toward(tracked)
    directions, powers = np.zeros((ROUNDS, bins, 3), np.float32), np.zeros((ROUNDS, bins), np.float32)
    left, each = np.trace(matrices, axis1=1, axis2=2).real, np.arange(bins)
    owned = np.zeros((1 + len(tracked), bins), np.float32)
    least = 1e-4 * left  # above float32's rounding
    favour = np.array([NEAR_A_TRACK] + [1] * len(tracked), np.float32)
    for n in range(min(ROUNDS, size - 1)):
        vector = grid[each, :, best := dirty.argmax(1)]
        # The field would pull the step back toward where it starts, so its part is taken out.
        heard = (matrices @ vector[..., None])[..., 0] - vector * (left / size)[:, None]
        refined = steering.refine(steering.grid[best], heard)
        vectors, gains = steering.toward(refined[:, None])
        vectors, gains = np.hstack([vectors, known]), np.hstack([gains, known_gains])
        outputs = np.vecdot(vectors, coherent := vectors @ matrices.mT).real
        best = (outputs * favour).argmax(1)
        directions[n] = np.where(best[:, None], np.vstack([refined[:1], tracked])[best], refined)
        output = np.maximum(outputs[each, best], 1e-30)
        field = np.maximum(left - output, 0) / (size - n - 1)  # in each of the dimensions that remain
        clear = (output > np.maximum(field, dirty.mean(1)) * (1 + CHANCE / snapshots**0.5)) & (output > least)
        powers[n] = clear * (output - field) / gains[each, best]
        owned[best, each] += powers[n]
        if n == ROUNDS - 1 or not clear.any():
            break
        heard = coherent[each, best] * (clear / np.sqrt(output))[:, None]
        matrices, left = matrices - heard[..., None] * heard.conj()[:, None], left - np.vecdot(heard, heard).real
        leaked = (heard.conj()[:, None] @ grid)[:, 0]
        dirty -= leaked.real**2 + leaked.imag**2
    return directions, powers, owned[1:]
