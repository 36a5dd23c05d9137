"""Plain data, file formats and the plugin protocols."""
