"""Models: which states there are, and how they move."""
