"""Rigid motions on plain tuples, which at this size are faster than numpy."""

import math
from typing import NamedTuple

Vector = tuple[float, ...]
Quaternion = tuple[float, ...]  # x, y, z, w


class Rigid(NamedTuple):
    translation: Vector
    rotation: Quaternion


IDENTITY = Rigid((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (-q[0], -q[1], -q[2], q[3])


def rotate(q: Quaternion, v: Vector) -> Vector:
    return multiply(multiply(q, (*v, 0.0)), conjugate(q))[:3]


def compose(outer: Rigid, inner: Rigid) -> Rigid:
    x, y, z = outer.translation
    dx, dy, dz = rotate(outer.rotation, inner.translation)
    return Rigid((x + dx, y + dy, z + dz), multiply(outer.rotation, inner.rotation))


def invert(motion: Rigid) -> Rigid:
    rotation = conjugate(motion.rotation)
    x, y, z = rotate(rotation, motion.translation)
    return Rigid((-x, -y, -z), rotation)


def blend(a: tuple[float, ...], weight_a: float, b: tuple[float, ...], weight_b: float) -> tuple[float, ...]:
    return tuple(weight_a * p + weight_b * q for p, q in zip(a, b))


def slerp(a: Quaternion, b: Quaternion, share: float) -> Quaternion:
    """Turns the short way round."""
    cosine = sum(p * q for p, q in zip(a, b))
    sign, angle = math.copysign(1.0, cosine), math.acos(min(abs(cosine), 1.0))
    if angle < 1e-6:
        return blend(a, 1.0 - share, b, sign * share)
    sine = math.sin(angle)
    return blend(a, math.sin((1.0 - share) * angle) / sine, b, sign * math.sin(share * angle) / sine)


def interpolate(a: Rigid, b: Rigid, share: float) -> Rigid:
    return Rigid(blend(a.translation, 1.0 - share, b.translation, share), slerp(a.rotation, b.rotation, share))
