"""The five components as plain objects: no clock, thread or topic."""
