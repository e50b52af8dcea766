from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.judge cimport Belief, Judge
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.models.model cimport Reading


cdef class Desynchronized(Judge):
    cdef object max_faults
    cdef dict known_subsets
    cdef frozenset excluded

    cdef void step(self, Belief belief, list slices) except *
    cdef Hypothesis weigh(self, Hypothesis hypothesis, Reading* reading, Slice piece)
    cdef Hypothesis collapsed(self, list family, tuple heard)
