"""The five papers on plain NumPy arrays."""
