"""These hold for the stand-in and for the real tf2_ros alike."""

import math
import threading

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

tf2_ros = pytest.importorskip("tf2_ros")

from geometry_msgs.msg import TransformStamped  # noqa: E402
from rclpy.duration import Duration  # noqa: E402
from rclpy.time import Time  # noqa: E402


def link(parent, child, seconds, shift=(0.0, 0.0, 0.0), turn=(0.0, 0.0, 0.0)):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, Time(seconds=seconds).to_msg()
    t, q = message.transform.translation, message.transform.rotation
    t.x, t.y, t.z = map(float, shift)
    q.x, q.y, q.z, q.w = Rotation.from_rotvec(turn).as_quat().tolist()
    return message


def matrix(message):
    t, q = message.transform.translation, message.transform.rotation
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix(), (t.x, t.y, t.z)
    return result


@pytest.fixture
def buffer():
    buffer = tf2_ros.Buffer()
    buffer.set_transform(link("odom", "base", 3, (4, 0, 0), (0, 0, -3.0)), "test")
    buffer.set_transform(link("odom", "base", 1, (0, 0, 0), (0, 0, 3.0)), "test")
    buffer.set_transform(link("map", "odom", 1), "test")
    buffer.set_transform(link("map", "odom", 2), "test")
    buffer.set_transform_static(link("base", "lidar", 99, (1, 0, 0)), "test")
    buffer.set_transform_static(link("island", "palm", 0), "test")
    return buffer


def test_a_lookup_across_branches_equals_the_product_of_matrices():
    random, buffer = np.random.default_rng(1), tf2_ros.Buffer()
    links = [link(parent, child, 1, *random.normal(size=(2, 3))) for parent, child in ["ra", "ab", "ac", "cd"]]
    for message in links:
        buffer.set_transform(message, "test")
    _, b, c, d = map(matrix, links)
    assert matrix(buffer.lookup_transform("b", "d", Time())) == pytest.approx(np.linalg.inv(b) @ c @ d)


def test_interpolation_turns_the_short_way(buffer):
    expected = link("odom", "base", 0, (1, 0, 0), (0, 0, 3.0 + (math.tau - 6.0) / 4))
    assert matrix(buffer.lookup_transform("odom", "base", Time(seconds=1.5))) == pytest.approx(matrix(expected))


@pytest.mark.parametrize(("target", "seconds"), [("map", 2), ("odom", 3), ("base", 0), ("lidar", 0)])
def test_time_zero_is_the_latest_that_all_links_share(buffer, target, seconds):
    found = buffer.lookup_transform(target, "lidar", Time())
    assert (found.header.frame_id, found.child_frame_id, found.header.stamp.sec) == (target, "lidar", seconds)


def test_a_stale_link_above_both_frames_does_not_matter(buffer):
    assert buffer.can_transform("odom", "lidar", Time(seconds=2.5).to_msg())


@pytest.mark.parametrize(
    ("source", "seconds", "error"),
    [
        ("base", 2.5, "ExtrapolationException"),
        ("base", 0.5, "ExtrapolationException"),
        ("nowhere", 0, "LookupException"),
        ("palm", 0, "ConnectivityException"),
        ("/base", 0, "InvalidArgumentException"),
        ("", 0, "InvalidArgumentException"),
    ],
)
def test_a_failure_has_its_own_exception(buffer, source, seconds, error):
    assert not buffer.can_transform("map", source, Time(seconds=seconds))
    with pytest.raises(getattr(tf2_ros, error)):
        buffer.lookup_transform("map", source, Time(seconds=seconds))


def test_history_lasts_ten_seconds(buffer):
    buffer.set_transform(link("odom", "base", 12), "test")
    buffer.set_transform(link("odom", "base", 12.5), "test")
    assert buffer.can_transform("odom", "base", Time(seconds=3))
    assert not buffer.can_transform("odom", "base", Time(seconds=1))


def test_clear_keeps_static_links_only(buffer):
    buffer.clear()
    assert buffer.can_transform("base", "lidar", Time())
    assert not buffer.can_transform("odom", "base", Time())


def test_broken_transforms_are_ignored(buffer):
    unscaled = link("odom", "base", 5)
    unscaled.transform.rotation.w = 0.0
    for message in [link("odom", "base", 4, (math.nan, 0, 0)), unscaled, link("base", "base", 6), link("", "base", 7)]:
        buffer.set_transform(message, "test")
    assert buffer.lookup_transform("odom", "base", Time()).header.stamp.sec == 3


def test_a_timeout_waits_for_the_transform(buffer):
    threading.Timer(0.1, buffer.set_transform, [link("odom", "base", 5, (6, 0, 0)), "test"]).start()
    found = buffer.lookup_transform("odom", "base", Time(seconds=4), Duration(seconds=20))
    assert found.transform.translation.x == pytest.approx(5.0)


def test_frames_are_listed_as_yaml(buffer):
    base = yaml.safe_load(buffer.all_frames_as_yaml())["base"]
    assert (base["parent"], base["oldest_transform"], base["most_recent_transform"]) == ("odom", 1.0, 3.0)
