"""Local planners and their critics."""
