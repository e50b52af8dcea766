"""Models: which states there are, how they move, and what each quantity measures of them."""
