"""Settings in; an object that takes serialized messages and clock readings and yields results."""

from robust_estimation.pipeline.pipeline import Pipeline

__all__ = ["Pipeline"]
