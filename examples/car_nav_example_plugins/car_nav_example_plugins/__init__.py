"""Example plugins for car_nav."""
