"""Lidar to occupancy."""
