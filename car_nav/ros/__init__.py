"""One thin node per component."""
