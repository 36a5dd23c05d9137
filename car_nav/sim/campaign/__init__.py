"""Seeded random missions, to find what breaks before a real car does."""
