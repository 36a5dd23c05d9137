import numpy as np
import pytest
from driving import forward, path_of, reverse

from car_nav.core.errors import InputError
from car_nav.core.path import Path
from car_nav.core.pose import Pose
from car_nav.core.trajectory import Trajectory


def test_curvature_is_positive_with_the_wheels_left_in_either_gear():
    path = path_of(forward(1, 0.2), reverse(1, 0.2), reverse(1, -0.1))
    assert path.curvature[[5, 25, 50]] == pytest.approx([0.2, 0.2, -0.1])
    assert list(path.direction[[5, 25, 50]]) == [1, -1, -1]


def test_legs_share_their_cusps():
    legs = path_of(forward(4), reverse(0.6, 0.2), forward(4)).legs()
    assert [leg.length * leg.direction[0] for leg in legs] == pytest.approx([4, -0.6, 4])
    assert legs[0].end == legs[1].start
    assert Path.joined(legs).cusps == 2


def test_a_tight_forward_turn_is_not_a_cusp():
    assert path_of(forward(3.0, 2.0), step=0.9).cusps == 0


def test_huge_coordinates_keep_their_directions():
    path = path_of(forward(2), reverse(1)).transformed(Pose(4.5e9, -3.5e8, 1.0))
    assert [leg.length for leg in Path.from_poses(path.poses).legs()] == pytest.approx([2, 1], abs=1e-4)


def circle(count, radius=10.0):
    angles = np.linspace(0, 3, count)
    return radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])


def test_sparse_points_get_the_curvature_of_their_circle():
    assert Path.from_points(circle(8)).curvature == pytest.approx(0.1, abs=0.002)


def test_noisy_points_get_a_steady_curvature():
    path = Path.from_points(circle(300) + np.random.default_rng(1).normal(0, 0.02, (300, 2)))
    assert path.cusps == 0
    assert path.curvature[20:-20] == pytest.approx(0.1, abs=0.03)
    assert path.length == pytest.approx(30, abs=0.1)


def test_bare_points_that_double_back_change_gear():
    path = Path.from_points(path_of(forward(4), reverse(2, 0.2), step=0.2).poses[:, :2])
    assert [leg.length * leg.direction[0] for leg in path.legs()] == pytest.approx([4, -2], abs=0.01)


def test_headings_left_at_zero_are_fitted_anew():
    path = Path.from_poses(np.column_stack([circle(60), np.zeros(60)]))
    assert (path.cusps, path.end.yaw) == (0, pytest.approx(3, abs=0.01))


@pytest.mark.parametrize("poses", [np.zeros((0, 3)), [[0, 0, 0], [np.nan, 0, 0]]])
def test_an_unusable_path_is_refused(poses):
    with pytest.raises(InputError):
        Path.from_poses(poses)


@pytest.mark.parametrize("last", [[1, 0, 0, 0, 0.5, 1], [1, 0, 0, 0, 0, -1], [np.inf, 0, 0, 0, 0, 1]])
def test_a_trajectory_that_breaks_the_contract_is_refused(last):
    with pytest.raises(InputError):
        Trajectory.from_table(0.0, np.array([[0, 0, 0, 0, 1, 1], last], float))
