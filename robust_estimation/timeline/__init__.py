"""Time: the steps that are kept for late data, smoothing, and the continuous pose."""
