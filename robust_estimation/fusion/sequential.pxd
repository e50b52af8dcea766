from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.judge cimport Judge
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.models.model cimport MAX_CHANNELS, Reading


cdef class Sequential(Judge):
    cdef double thresholds[MAX_CHANNELS]
    cdef double bias_variance
    cdef bint exact

    cdef Hypothesis weigh(self, Hypothesis hypothesis, Reading* reading, Slice piece)
    cdef double test(self, Hypothesis hypothesis, Reading* reading, Slice piece) except? -1
    cdef Hypothesis with_new_bias(self, Hypothesis hypothesis, Reading* reading, Slice piece)
