from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.source cimport Layout
from robust_estimation.fusion.integrity cimport Bound
from robust_estimation.fusion.judge cimport Belief
from robust_estimation.fusion.timeline cimport Frame
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport Gaussian
from robust_estimation.models.model cimport Model


cdef class Summarizer:
    cdef Layout layout
    cdef Model model
    cdef double risk
    cdef int awaited
    cdef Bound bound
    cdef Gaussian centre

    cdef object of(self, Frame frame)
    cdef object filtered(self, Belief belief, long long stamp)
    cdef void hedge(self, Doubles shift, Hypothesis member) except *
    cdef object smoothed(self, Gaussian state, long long stamp, Belief now, tuple protection)
    cdef tuple smoothed_protection(self, Gaussian state, Belief now, object filtered, bint alone)
    cdef double unknown(self, Belief belief, int state) noexcept
    cdef double level(self, list mixture, Belief belief, int first, int dimensions, double risk) except? -1
    cdef tuple protection(self, list mixture, Belief belief, double risk)
    cdef object package(self, long long stamp, Belief belief, tuple protection)
