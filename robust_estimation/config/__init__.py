"""Parameters in, validated and frozen settings out."""

from robust_estimation.config.loading import Loaded, from_parameters, load_file, native_text

__all__ = ["Loaded", "from_parameters", "load_file", "native_text"]
