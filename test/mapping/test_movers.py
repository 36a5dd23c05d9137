import numpy as np
import pytest
from mapping.street import Street, blank, sensed, walker

from car_nav.core.grid import FREE
from car_nav.core.pose import Pose


@pytest.mark.parametrize(
    ("start", "end", "speed"),
    [((18, -5), (18, 6), 1.3), ((22, 2), (0, 2), 1.3), ((10, 0), (34, 0), 0.6), ((-8, -2), (20, -2), 4.0)],
)
@pytest.mark.parametrize("car", ["campus", "sedan"])
def test_a_walker_is_one_track_with_a_steady_velocity_and_no_cells(car, start, end, speed):
    person = walker(start, end, speed)
    street = Street(car, discs=[person]).drive(1.5, 1.0)
    velocity = speed * np.subtract(end, start) / np.hypot(*np.subtract(end, start))
    for output in street.driving(4, 1.0):
        ((x, y, vx, vy, radius, number),) = output.tracks.rows
        assert (x, y) == pytest.approx(person(output.tracks.stamp)[:2], abs=0.1)
        assert (vx, vy) == pytest.approx(velocity, abs=0.2)
        assert (radius, number) == (pytest.approx(0.32, abs=0.08), 1)
        assert len(sensed(street.local)) == len(sensed(street.grid)) == 0
        assert len(output.points.points) > 0


def test_a_fast_lidar_tracks_a_slow_walker():
    street = Street("racer", discs=[walker((4, -2), (4, 2), 0.35, radius=0.15)]).drive(3, 0.5)
    assert street.outputs[-1].tracks.rows[:, 2:4] == pytest.approx(np.array([[0, 0.35]]), abs=0.08)
    assert len(sensed(street.local)) == 0


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("car", "noise"), [("campus", (0, 0)), ("campus", (0.02, 0.005)), ("racer", (0, 0))])
def test_nothing_that_stands_becomes_a_track(car, noise, seed):
    random = np.random.default_rng(seed)
    places = np.column_stack([random.uniform(-5, 35, 60), random.choice([-1, 1], 60) * random.uniform(2.5, 8, 60)])
    boxes = [(*place, *(place + random.uniform(0.05, 1.2, 2))) for place in places[:30]]
    posts = [(x, 2.2, 0.04) for x in np.arange(0, 30, 0.4)]
    discs = [(*place, random.uniform(0.02, 0.4)) for place in places[30:]] + posts
    street = Street(car, [*boxes, (-8, 9, 38, 9.2)], discs, noise=noise, pose=Pose(0, -0.5, -0.3))
    for curvature in (0.2, -0.2, 0.2, -0.2):
        street.drive(1.0 if car == "racer" else 1.2, 3.0, curvature)
    assert not any(len(output.tracks.rows) for output in street.outputs)


def test_a_thing_that_appears_is_in_the_local_grid_at_once_and_no_track():
    street = Street("racer").drive(1.025, 2.0)
    street.discs = [(4.5, 0, 0.2)]
    assert len(sensed(next(street.driving(1, 2.0)).local_grid)) > 10
    assert not any(len(output.tracks.rows) for output in street.drive(0.8, 2.0).outputs)


@pytest.mark.parametrize("end", [(10, 6), (16, 0), (4, 0)])
def test_someone_who_walks_off_leaves_the_grids_at_once(end):
    street = Street(discs=[walker((10, 0), end, 1.3, waits=3)], static=blank(value=FREE)).drive(2, 1.0).drive(1)
    assert len(sensed(street.grid)) > 5
    street.drive(0.4)
    assert (len(sensed(street.local)), len(street.outputs[-1].tracks.rows)) == (0, 1)
    assert len(sensed(street.drive(0.3).grid)) == 0


def test_someone_who_stops_is_a_still_track_and_then_an_obstacle_and_never_neither():
    street = Street(discs=[walker((8, -2.6), (8, 0), 1.3)]).drive(1)
    for output in street.driving(8):
        tracks, cells = output.tracks.rows, sensed(street.local)
        assert len(tracks) == 1 or min(len(cells), len(sensed(street.grid))) > 5
        if 3 < street.now < 5:
            assert tracks[0, :4] == pytest.approx([8, 0, 0, 0], abs=0.06)
            assert len(cells) == 0
    assert len(tracks) == 0
    assert np.hypot(*(cells - (8, 0)).T).max() < 0.35


def test_someone_who_stops_and_is_then_hidden_stays_an_obstacle():
    street = Street(discs=[walker((8, -2.6), (8, 0), 1.3)]).drive(3)
    street.boxes = [(5, -2, 5.2, 2)]
    for output in street.driving(3):
        assert len(output.tracks.rows) == 1 or (sensed(street.local)[:, 0] > 7).sum() > 5
    assert len(output.tracks.rows) == 0


def test_a_walker_brushing_past_an_unmapped_crate_takes_none_of_it_along():
    street = Street(boxes=[(8, -0.5, 9, 0.5)], discs=[walker((7.6, -4), (7.6, 6), 1.3)]).drive(6)
    assert street.outputs[-1].tracks.rows[:, [0, 2, 3, 5]] == pytest.approx(np.array([[7.6, 0, 1.3, 1]]), abs=0.15)
    assert max(output.tracks.rows[:, 4].max(initial=0) for output in street.outputs) < 0.55
    assert sensed(street.local)[:, 0] == pytest.approx(8.0, abs=0.05)
    assert len(sensed(street.local)) >= 14


def test_two_who_pass_each_other_keep_their_tracks():
    people = [walker((8, -4), (8, 6), 1.3), walker((9, 4), (9, -6), 1.3)]
    rows = Street(discs=people).drive(6).outputs[-1].tracks.rows
    assert rows[np.argsort(rows[:, 0]), 3] == pytest.approx([1.3, -1.3], abs=0.15)
    assert sorted(rows[:, 5]) == [1, 2]


def test_two_who_brush_past_each_other_are_never_one_track():
    people = [walker((5, -2.5), (9, 5.5), 1.1), walker((8.2, 1.9), (4.2, -2.1), 0.7)]
    for output in Street(discs=people).drive(1).driving(4):
        assert len(output.tracks.rows) >= 2
