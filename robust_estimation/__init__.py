"""Sensor fusion that keeps working when sensors lie."""
