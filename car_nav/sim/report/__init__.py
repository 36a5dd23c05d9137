"""report.html: one self-contained page with a replay, plots and figures."""
