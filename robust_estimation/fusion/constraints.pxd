from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.kalman cimport Kalman
from robust_estimation.fusion.slicer cimport Slice

cdef double hold_at_zero(Kalman kalman, Hypothesis hypothesis, int state, double variance) noexcept
cdef double constrain(Kalman kalman, Hypothesis hypothesis, Slice piece) except? -1
