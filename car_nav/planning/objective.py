"""What smoothing minimises, with its Gauss-Newton model at each knot. Costs are in metres of driving."""

import math
from typing import NamedTuple

from car_nav.core.arrays import Floats
from car_nav.core.pose import Pose
from car_nav.geometry.bare import bare, inlined
from car_nav.geometry.clearance import Nearest, Placed, least_clearance, nearest_corner, place
from car_nav.geometry.obstacles import interpolate
from car_nav.planning.clothoids import CHANGE, CURVATURE, LENGTH, YAW, X, Y
from car_nav.planning.space import Space, required

_BENDING = 0.12  # of a metre at the tightest curvature
_STEERING = 0.2  # of a metre with the wheels turning as fast as they can at cornering speed
_STEERING_AT_REST = 0.01  # turning radii for the whole lock
_EVENNESS = 0.3  # of a step that is twice as long as it was
_SOFT_LIMIT = 0.93  # share of a limit from which it is felt, so that there is always some steering in hand
_OVERSTEP = 100.0
_BUFFER = 0.15  # share of the comfort in which the margin is felt as a wall


class Goal(NamedTuple):
    """One smoothing problem."""

    end: Pose
    gear: Floats  # of each step
    usual_length: Floats  # of each step
    radius: float  # the tightest turn
    sharpest: float  # the most that curvature may change in a metre
    easy: float  # the change in a metre that needs no slowing down
    reverse_price: float
    firmness: float  # scales the cost of breaking the margin


class Model(NamedTuple):
    """Half the cost's gradient and Hessian by the six values of each knot."""

    slope: Floats
    bend: Floats


@bare
def assess(space: Space, goal: Goal, knots: Floats, model: Model) -> float:
    """The cost of the path, without that of missing its end."""
    cost = 0.0
    for index in range(len(knots)):
        local = Model(model.slope[index], model.bend[index])
        for row in range(6):
            local.slope[row] = 0.0
            for column in range(6):
                local.bend[row, column] = 0.0
        gear, before = goal.gear[index], goal.gear[index - 1]
        span = (goal.usual_length[index] + goal.usual_length[index - 1]) / 2
        cost += _curvature_cost(goal, knots[index], span, local)
        if gear:
            cost += _step_cost(goal, knots[index], index, local) + _toll(space, knots[index], span, local)
        else:
            cost += _square(local, CHANGE, _STEERING_AT_REST * goal.radius**3, knots[index, CHANGE])
        if span and index > 1:
            travel = (-before * knots[index - 1, LENGTH] / 2, gear * knots[index, LENGTH] / 2)
            cost += _obstacle_cost(space, goal, knots[index], travel, local)
    return cost


@inlined
def _square(model: Model, value: int, weight: float, residual: float) -> float:
    model.slope[value] += weight * residual
    model.bend[value, value] += weight
    return weight * residual**2


@inlined
def _curvature_cost(goal: Goal, knot: Floats, span: float, model: Model) -> float:
    curvature, weight = knot[CURVATURE], span * goal.radius**2
    cost = _square(model, CURVATURE, _BENDING * weight, curvature)
    over = abs(curvature) - _SOFT_LIMIT / goal.radius
    return cost + (_square(model, CURVATURE, _OVERSTEP * weight, math.copysign(over, curvature)) if over > 0 else 0.0)


@inlined
def _step_cost(goal: Goal, knot: Floats, index: int, model: Model) -> float:
    length, usual = knot[LENGTH], goal.usual_length[index]
    price = 1.0 if goal.gear[index] > 0 else goal.reverse_price
    model.slope[LENGTH] += price / 2
    cost = price * length + _square(model, LENGTH, _EVENNESS / usual, length - usual)
    sharpness = knot[CHANGE] / length
    cost += _sharpness_cost(model, _STEERING * usual / goal.easy**2, sharpness, knot)
    over = abs(sharpness) - _SOFT_LIMIT * goal.sharpest
    if over > 0:
        cost += _sharpness_cost(model, _OVERSTEP * usual / goal.sharpest**2, math.copysign(over, sharpness), knot)
    return cost


@inlined
def _sharpness_cost(model: Model, weight: float, residual: float, knot: Floats) -> float:
    slopes = (1 / knot[LENGTH], -knot[CHANGE] / knot[LENGTH] ** 2)
    for row in range(2):
        model.slope[CHANGE + row] += weight * residual * slopes[row]
        for column in range(2):
            model.bend[CHANGE + row, CHANGE + column] += weight * slopes[row] * slopes[column]
    return weight * residual**2


@inlined
def _toll(space: Space, knot: Floats, span: float, model: Model) -> float:
    spacing = space.obstacles.spacing
    toll, by_x, by_y = interpolate(space.toll, knot[X] / spacing, knot[Y] / spacing)
    model.slope[X] += span * by_x / spacing / 2
    model.slope[Y] += span * by_y / spacing / 2
    return span * toll


@bare
def _obstacle_cost(space: Space, goal: Goal, knot: Floats, travel: tuple[float, float], model: Model) -> float:
    """For the nearest obstacle on each side, over the `travel` behind and ahead that this knot stands for."""
    pose, margin = Pose(knot[X], knot[Y], knot[YAW]), space.margin
    at, cost, side = place(space.body, pose), 0.0, 0.0
    span, sight = abs(travel[0]) + abs(travel[1]), margin.comfort + space.obstacles.cell / 8
    if least_clearance(space.obstacles, space.body, at) >= margin.comfort:
        return cost
    buffer = _BUFFER * (margin.comfort - margin.full)
    wall = required(margin, pose) + margin.pad + buffer
    for _ in range(2):
        corner = nearest_corner(space.obstacles, space.body, at, (-math.inf, sight), side)
        if corner.gap >= sight:
            break
        gap, slopes = _closest_pass(space, at, corner, knot[CURVATURE], travel)
        if gap < margin.comfort:
            weight = margin.closeness_cost * span / (margin.comfort - margin.full) ** 2
            cost += _gap_cost(model, weight, gap - margin.comfort, slopes)
        if gap < wall:
            cost += _gap_cost(model, goal.firmness * span / buffer**2, gap - wall, slopes)
        side = -1.0 if corner.left >= 0 else 1.0
    return cost


@inlined
def _closest_pass(
    space: Space, at: Placed, corner: Nearest, curvature: float, travel: tuple[float, float]
) -> tuple[float, tuple[float, float, float]]:
    """The least gap to a point as the car drives past it, and its slopes by x, y and yaw."""
    body, from_axle = space.body, corner.ahead + space.body.centre
    least, forward, sideways = math.inf, 0.0, 0.0
    for sample in range(7):
        moved = travel[sample & 1] * ((sample + 1) // 2) / 3
        turn = moved * curvature
        ahead = corner.ahead - moved + turn * corner.left - turn**2 * from_axle / 2
        left = corner.left - turn * (from_axle - moved / 2) - turn**2 * corner.left / 2
        beyond, beside = abs(ahead) - body.half_length, abs(left) - body.half_width
        outside = min(beyond, beside) > 0
        gap = math.sqrt(beyond**2 + beside**2) if outside else max(beyond, beside)
        if gap < least:
            least = gap
            forward = math.copysign(beyond / gap if outside else 1.0 * (beyond > beside), ahead)
            sideways = math.copysign(beside / gap if outside else 1.0 * (beyond <= beside), left)
            forward, sideways = forward - turn * sideways, sideways + turn * forward
    by_x, by_y = sideways * at.sin - forward * at.cos, -forward * at.sin - sideways * at.cos
    return least, (by_x, by_y, forward * corner.left - sideways * from_axle)


@inlined
def _gap_cost(model: Model, weight: float, residual: float, slopes: tuple[float, float, float]) -> float:
    for row in range(3):
        model.slope[row] += weight * residual * slopes[row]
        for column in range(3):
            model.bend[row, column] += weight * slopes[row] * slopes[column]
    return weight * residual**2
