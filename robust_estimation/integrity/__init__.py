"""Protection levels by solution separation: the same monitor for every method and model."""
