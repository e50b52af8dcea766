"""Many bags replayed on Dask, and what they say together about each robot's sensors."""
