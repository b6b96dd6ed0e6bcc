"""Whether two rays sound at the same moments. At one height wrong rays meet too, and only this tells them apart."""

import numpy as np

from rtloc.fusion.rays import Bundle

# Fisher's z of the envelopes' correlation, as a mean and a spread: for one source; for a source and a ray that it
# shares with another; and for two sources, which mask each other and so run slightly against each other.
_SAME, _SHARED, _OTHER = (1.0, 0.45), (0.4, 0.35), (-0.1, 0.15)
_STEADY = 0.15  # the variance that a steady sound's envelope has by chance; it says nothing of who is who
_INDEPENDENT = 0.8  # the share of the steps that are worth a sample of their own: a syllable outlasts a step
_BATCH = 128  # pairs, whose envelopes then stay in the processor's cache
_PRODUCTS = (1, 0), (0, 1), (2, 0), (0, 2), (1, 1), (3, 3)  # of two rays' `moments`
_SUREST = 8.0, 3.0  # no evidence counts for more: two loudspeakers may play one programme


def coactivity(rays: Bundle, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(2, pairs): against two sources, the log-likelihood ratios of one source, and of one that shares a ray."""
    sums = np.empty((len(first), 4, 4))
    for start in range(0, len(first), _BATCH):
        some = slice(start, start + _BATCH)
        sums[some] = rays.moments.take(first[some], 0) @ rays.moments.take(second[some], 0).transpose(0, 2, 1)
    total = sums[:, 0, 0] + 1e-6
    mean_x, mean_y, xx, yy, xy, squares = (sums[:, i, j] / total for i, j in _PRODUCTS)
    xx, yy, xy = xx - mean_x**2, yy - mean_y**2, xy - mean_x * mean_y
    z = np.arctanh(xy / np.sqrt((xx + _STEADY / 4) * (yy + _STEADY / 4)))
    samples, lively = _INDEPENDENT * total * np.minimum(total, 1) / (squares + 1e-6), np.maximum(xx, yy) ** 2
    noise = 1 / (np.maximum(samples - 2, 0) * lively / (lively + _STEADY**2) + 1e-3)  # the variance of z
    means, spreads = np.array([_SAME, _SHARED, _OTHER]).T[..., None]
    log_density = -((z - means) ** 2 / (spreads**2 + noise) + np.log(spreads**2 + noise)) / 2
    return (log_density[:2] - log_density[2]).clip(-_SUREST[0], np.array(_SUREST)[:, None])
