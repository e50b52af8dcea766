from robust_estimation.fusion.chain cimport Chain
from robust_estimation.fusion.hypothesis cimport Fault, Hypothesis
from robust_estimation.fusion.judge cimport Belief, Judge
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.fusion.source cimport Source
from robust_estimation.models.model cimport Reading


cdef class Bank(Judge):
    cdef Chain chain
    cdef double duration
    cdef double top_speed
    cdef double travel_time

    cdef void take(self, Belief belief, Slice piece) except *
    cdef bint matters(self, Hypothesis hypothesis, Fault* fault, Source source, Reading* reading) noexcept
    cdef bint trifling(self, Hypothesis hypothesis, Fault* fault, Reading* reading) except -1
    cdef bint locked_out(self, Hypothesis hypothesis, Reading* reading) except -1
    cdef Hypothesis advanced(self, Hypothesis parent, Slice piece)
    cdef Hypothesis weigh(self, Hypothesis hypothesis, Reading* reading, Slice piece)
    cdef void doubt_if_lively(self, Hypothesis hypothesis, Fault* fault, Reading* reading) noexcept
    cdef bint misscaled(self, Hypothesis hypothesis, Source source) noexcept
    cdef bint too_still(self, Hypothesis hypothesis, Source source, Reading* reading, int mode) noexcept
