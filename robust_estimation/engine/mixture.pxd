from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model


cdef class Mixer:
    cdef Model model
    cdef Doubles apart, mean

    cdef double nearness(self, Gaussian a, Gaussian b, bint sure) noexcept
    cpdef double apart_in(self, Gaussian a, Gaussian b, int state) noexcept
    cpdef bint clustered(self, Gaussian a, Gaussian b) noexcept
    cpdef bint alike(self, Gaussian a, Gaussian b) noexcept
    cdef void centre(self, Gaussian result, Gaussian reference, list members, list weights, int size) except *
    cdef void spread(self, Gaussian result, list members, list weights, int size) except *
    cpdef Hypothesis collapsed(self, list members, list weights)
    cpdef Gaussian summary(self, Hypothesis leader, list members)
    cpdef (double, double) separation(self, Gaussian state, Gaussian estimate, int first, int count) noexcept
    cpdef double bound(self, list members, Gaussian estimate, int first, int count, double sigmas, double floor) noexcept
    cpdef object package(self, Gaussian state, long long stamp, int unknown, tuple protection)
    cpdef tuple widened(self, tuple levels, Gaussian known, double seconds, Gaussian state)
