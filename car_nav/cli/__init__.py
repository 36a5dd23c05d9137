"""The car-nav command."""
