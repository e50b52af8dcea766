from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.engine.mixture cimport Mixer

cpdef double log_add(double a, double b) noexcept
cdef bint blame_alike(Hypothesis a, Hypothesis b) noexcept
cpdef list distinct(Mixer mixer, list children, int most_sound)
cpdef Hypothesis elect(list ranked)
