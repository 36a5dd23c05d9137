"""Builds a ROS 2 Jazzy for machines without one: see docs/portable-ros.md."""
