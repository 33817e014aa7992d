"""The trust-region subproblem: the minimum of a quadratic in the unit ball and some half-spaces.

The step `z` and the gradient `g` have the shape (k,), and the Hessian `H` (k, k). There are w
half-spaces, or walls, with `normals` of shape (w, k) and `limits` of shape (w,).
"""

import math

import numpy as np

from diagopt.search.arrays import Array


def lowest_point(gradient: Array, hessian: Array, normals: Array, limits: Array) -> Array:
    """Return the `z` that minimizes `g.z + z.H.z / 2` with `|z| <= 1`, `normals @ z <= limits`.

    It is an active-set method. The normals must have length one, and the origin keep the limits.
    """
    z: Array = np.zeros(len(gradient))
    active: list[int] = []
    released: set[int] = set()
    # Each pass takes up a wall or releases one, and none is released twice.
    for _ in range(len(z) + 2 * len(limits) + 2):
        goal, shift = _on_face(gradient, hessian, normals[active], z)
        approach = normals @ (goal - z)
        room = np.maximum(limits - normals @ z, 0)
        blocking = np.flatnonzero(approach > room + 1e-10)
        if len(blocking):
            shares = room[blocking] / approach[blocking]
            z += shares.min() * (goal - z)
            active.append(int(blocking[shares.argmin()]))
            if len(active) > len(z):
                return z
            continue
        z = goal
        if not active:
            return z
        pull = np.linalg.lstsq(normals[active].T, -(gradient + hessian @ z + shift * z))[0]
        weakest = active[pull.argmin()]
        if pull.min() >= 0 or weakest in released:  # One release each rules out cycling.
            return z
        active.remove(weakest)
        released.add(weakest)
    return z


def _on_face(gradient: Array, hessian: Array, normals: Array, z: Array) -> tuple[Array, float]:
    """Return the minimum and its multiplier on the face through `z` orthogonal to the normals."""
    if not len(normals):
        return _in_ball(gradient, hessian, 1.0)
    free = np.linalg.qr(normals.T, mode="complete")[0][:, len(normals) :]
    foot = z - free @ (free.T @ z)
    room = 1 - float(foot @ foot)
    if not free.size or room < 1e-12:
        return z, 0.0
    step, shift = _in_ball(free.T @ (gradient + hessian @ foot), free.T @ hessian @ free, room**0.5)
    return foot + free @ step, shift


def _in_ball(gradient: Array, hessian: Array, radius: float) -> tuple[Array, float]:
    """Return the minimum within a ball, and the Lagrange multiplier of its radius.

    It uses Newton's method on 1/|step| (Moré and Sorensen, 1983).
    """
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = gradient @ axes
    scale = max(np.abs(slopes).max() / radius, -curvatures[0], curvatures[-1])
    if scale < 1e-100:
        return np.zeros(len(gradient)), 0.0
    slopes, curvatures = slopes / scale, curvatures / scale
    if curvatures[0] < 0 and abs(slopes[0]) < 1e-9 * radius:  # This leaves a saddle point.
        slopes[0] = 1e-9 * radius
    shift = max((np.abs(slopes) / radius - curvatures).max(), 1e-14 - curvatures[0], 0.0)
    for _ in range(30):
        shifted = curvatures + shift
        step = -slopes / shifted
        length = math.sqrt(step @ step)
        if length <= 1.01 * radius:
            break
        shift += (length / radius - 1) * length**2 / (step @ (step / shifted))
    return axes @ step * (radius / max(length, radius)), shift * scale
