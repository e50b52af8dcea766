from robust_estimation.fusion.judge cimport Belief
from robust_estimation.fusion.smoother cimport Smoother
from robust_estimation.fusion.summary cimport Summarizer
from robust_estimation.fusion.timeline cimport Frame
from robust_estimation.models.gaussian cimport Gaussian


cdef class Lagged:
    cdef Smoother smoother
    cdef Summarizer summarizer
    cdef bint banked
    cdef object wanted
    cdef object filtered
    cdef Belief latest
    cdef bint followed
    cdef Gaussian before
    cdef Gaussian after
    cdef Gaussian between
    cdef long long before_stamp
    cdef long long after_stamp
    cdef tuple before_protection
    cdef tuple after_protection

    cdef void take(self, Frame frame) except *
    cdef long long oldest(self, long long otherwise) except? -1
    cdef list due(self, long long stamp)
    cdef void step(self) except *
