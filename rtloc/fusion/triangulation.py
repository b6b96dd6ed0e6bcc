"""Where rays meet, and how well. Each function takes many cases at once."""

import numpy as np

from rtloc.fusion.rays import Bundle

NEAREST_M = 0.2  # a source is outside its board
TAIL = 6.0  # degrees of freedom: errors of direction have long tails, as Student's t has
_UNKNOWN_M = 30.0  # the standard deviation along rays that tell no range


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", first, second)


def log_falloff(squared: np.ndarray, dimensions: int) -> np.ndarray:
    """The log density at so many squared standard deviations, against that at none."""
    return -(TAIL + dimensions) / 2 * np.log1p(squared / TAIL)


def closest_approach(rays: Bundle, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each pair: how far along each ray it is (2, pairs), their gap there, its variance, and their angle's sine."""
    u, v, baseline = rays.direction[first], rays.direction[second], rays.origin[second] - rays.origin[first]
    cosine, along_u, along_v = dot(u, v), dot(baseline, u), dot(baseline, v)
    sine_squared = np.maximum(1 - cosine**2, 1e-9)
    ranges = np.array([along_u - cosine * along_v, cosine * along_u - along_v]) / sine_squared
    apart = baseline + ranges[1][:, None] * v - ranges[0][:, None] * u
    gap_m, both = np.sqrt(dot(apart, apart)), np.array([first, second])
    upright = np.minimum(abs(apart[:, 2]) / (gap_m + 1e-12), 1)
    variance = (ranges**2 * (rays.sigma[both] ** 2 + (upright * rays.rise[both]) ** 2)).sum(0)
    return ranges, gap_m, variance, np.sqrt(sine_squared)


def triangulate(
    rays: Bundle,
    ray: np.ndarray,
    point: np.ndarray,
    near_m: np.ndarray,
    blur: np.ndarray | float = 0.0,
    weight: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted least squares: the positions (points, 3) and their covariances, where `ray[n]` runs to `point[n]`.

    `near_m` has a rough position for each point, which says how wide the rays are there. `blur` widens them.
    """
    axes, way = rays.axes[ray], near_m[point] - rays.origin[ray]
    variances = rays.sigma[ray] ** 2 + blur**2 + np.outer([0, 1], rays.rise[ray] ** 2)
    weights = weight / (variances * np.maximum(dot(way, way), NEAREST_M**2))
    across = (axes * weights.T[..., None]).transpose(0, 2, 1) @ axes
    information, pull = np.tile(np.eye(3) / _UNKNOWN_M**2, (len(near_m), 1, 1)), np.zeros_like(near_m)
    np.add.at(information, point, across)
    np.add.at(pull, point, -np.einsum("nij,nj->ni", across, way))
    covariance = np.linalg.inv(information)
    return near_m + np.einsum("pij,pj->pi", covariance, pull), covariance


def log_density(rays: Bundle, ray: np.ndarray, position_m: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Of each ray's direction, for each steradian, if it comes from a source with that position and covariance."""
    way, variance = position_m - rays.origin[ray], rays.sigma[ray] ** 2
    range_m = np.maximum(dot(way, rays.direction[ray]), 1e-3)
    axes = rays.axes[ray] / range_m[:, None, None]
    x, y = np.einsum("nki,ni->kn", axes, way)
    spread = axes @ covariance @ axes.transpose(0, 2, 1)
    xx, yy, xy = spread[:, 0, 0] + variance, spread[:, 1, 1] + variance + rays.rise[ray] ** 2, spread[:, 0, 1]
    determinant = np.maximum(xx * yy - xy**2, variance**2)
    squared = np.maximum(yy * x**2 - 2 * xy * x * y + xx * y**2, 0) / determinant
    density = log_falloff(squared, 2) - np.log(2 * np.pi * np.sqrt(determinant))
    return np.where(range_m > NEAREST_M, density, -np.inf)


def radius_90(covariance: np.ndarray) -> np.ndarray:
    """Of the sphere that holds nine in ten, to within 2%: a scaled chi-square with the same mean and variance."""
    mean, squares = np.einsum("...ii", covariance), np.einsum("...ij,...ij", covariance, covariance)
    share = 2 * squares / (9 * mean**2)  # Wilson and Hilferty's cube root
    return np.sqrt(mean * (1 - share + 1.2816 * np.sqrt(share)) ** 3)
