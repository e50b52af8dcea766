"""Measurements in; estimates, bounds and verdicts out. `fuser.Fuser` is the way in."""
