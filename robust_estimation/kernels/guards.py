"""Numbers that stand in for infinity and zero, where the arithmetic could not take those."""

VAGUE = 1e4  # a factor on a variance that makes it as good as none
LEAST_KEPT = 0.01  # of a state that dies away, so that a transition can be inverted
LONG_AGO = -(2**62)  # a stamp before any other
