"""Trackers, speed control and limits."""
