"""The simulator, its scenarios and its reports."""
