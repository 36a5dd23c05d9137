import math

import numpy as np
import pytest
from sim.scenes import begun, hold

from car_nav.core.errors import InputError
from car_nav.core.messages import DriveCommand

BIG = [-200, -200, 200, 200]


def test_a_command_acts_only_after_the_dead_time():
    simulator = begun(plant={"delay": 0.3})
    hold(simulator, 1.0, 0.2, 0.3)
    assert (simulator.trace.speed[-1], simulator.trace.steer[-1]) == (0, 0)
    assert not simulator.at_rest
    hold(simulator, 1.0, 0.2, 0.02)
    assert simulator.trace.speed[-1] > 0 < simulator.trace.steer[-1]


def test_small_steps_follow_first_order_lags():
    simulator = begun(plant={"delay": 0, "steer_lag": 0.2, "speed_lag": 0.4})
    hold(simulator, 0.1, 0.05, 0.4)
    assert simulator.trace.speed[-1] == pytest.approx(0.1 * (1 - math.exp(-1)))
    assert simulator.trace.steer[-1] == pytest.approx(0.05 * (1 - math.exp(-2)))


def test_large_steps_meet_every_limit():
    simulator = begun(area=BIG, resolution=1)
    for speed, steer in ((9, 2), (-9, -2)):
        hold(simulator, speed, steer, 6)
    trace = simulator.trace
    assert (trace.speed.max(), trace.speed.min()) == pytest.approx((3, -1), abs=1e-3)
    assert (trace.steer.max(), trace.steer.min()) == pytest.approx((0.45, -0.45))
    assert (np.diff(trace.speed).max(), np.diff(trace.speed).min()) == pytest.approx((1 * 0.02, -4 * 0.02))
    assert np.abs(np.diff(trace.steer)).max() == pytest.approx(1.0 * 0.02)


def test_steering_has_inertia():
    simulator = begun(plant={"max_steer_accel": 0.4, "delay": 0})
    hold(simulator, 0, 0.4, 1)
    assert simulator.trace.steer[-1] == pytest.approx(0.4 / 2, rel=0.01)
    hold(simulator, 0, 0.4, 3)
    assert simulator.trace.steer.max() == pytest.approx(0.4, abs=0.01)


def test_the_other_gear_waits_for_the_dwell():
    simulator = begun(plant={"gear_dwell": 0.8})
    hold(simulator, 1, 0, 2)
    hold(simulator, -1, 0, 3)
    trace = simulator.trace
    assert trace.t[trace.speed < 0][0] - trace.t[trace.speed > 0][-1] == pytest.approx(0.82, abs=0.021)


@pytest.mark.parametrize(("command", "speed"), [(0.39, 0), (0.4, 0.4)])
def test_the_motor_stalls_below_its_least_speed(command, speed):
    simulator = begun(plant={"min_speed": 0.4})
    hold(simulator, command, 0, 4)
    assert simulator.trace.speed[-1] == pytest.approx(speed, abs=1e-4)


def test_a_car_without_reverse_does_not_reverse():
    simulator = begun(plant={"max_reverse_speed": 0})
    hold(simulator, -1, 0, 2)
    assert simulator.pose.x == 0


def test_silence_brakes_hard_to_a_true_rest():
    simulator = begun()
    hold(simulator, 3, 0, 5)
    simulator.step(8)
    trace = simulator.trace
    assert trace.t[trace.speed > 0][-1] == pytest.approx(4.98 + 0.1 + 0.25 + 3 / 4, abs=0.03)
    assert simulator.at_rest


@pytest.mark.parametrize("speed", [1, -1])
def test_without_slip_the_rear_axle_follows_the_bicycle_circle(speed):
    simulator = begun()
    hold(simulator, 0, 0.3, 3)
    hold(simulator, speed, 0.3, 10)
    radius = 1.65 / math.tan(0.3)
    assert np.hypot(simulator.trace.x, simulator.trace.y - radius) == pytest.approx(radius, abs=1e-4)


def test_tyres_slip_by_lateral_acceleration_over_stiffness():
    simulator = begun(area=BIG, resolution=1, plant={"tyre_stiffness": 10})
    odometry = hold(simulator, 3, 0.2, 10)[-1].odometry
    (x0, y0, yaw0), (x1, y1, yaw1) = simulator.trace.poses[-2:]
    slip = math.remainder((yaw0 + yaw1) / 2 - math.atan2(y1 - y0, x1 - x0), math.tau)
    assert slip == pytest.approx(odometry.speed * odometry.yaw_rate / (9.81 * 10), rel=0.01)


def test_gain_and_offset_show_in_the_motion_but_not_in_the_report():
    simulator = begun(plant={"steer_gain": 0.9, "steer_offset": 0.02})
    readings = hold(simulator, 1, 0.2, 5)[-1]
    assert readings.steering.angle == pytest.approx(0.2)
    assert readings.odometry.yaw_rate == pytest.approx(math.tan(0.9 * 0.2 + 0.02) / 1.65)
    readings = hold(simulator, 1, -0.1, 5)[-1]
    assert readings.odometry.yaw_rate == pytest.approx(math.tan(-0.07) / 1.65)


def test_a_command_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="not finite"):
        begun().on_drive(DriveCommand(math.nan, 0))
