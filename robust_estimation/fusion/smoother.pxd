from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.kalman cimport Kalman
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport Gaussian
from robust_estimation.models.model cimport Model


cdef class Link:
    cdef Hypothesis node
    cdef int rows
    cdef int columns
    cdef Doubles gain
    cdef Doubles shift
    cdef Doubles change

    cdef void reserve(self, Hypothesis node, int rows, int columns, int width) except *


cdef class Smoother:
    cdef Kalman kalman
    cdef Model model
    cdef long long period
    cdef long long first  # a frame that a restart put between the multiples of the period
    cdef Hypothesis tip
    cdef list links
    cdef list settled
    cdef Link since_anchor
    cdef Link running
    cdef Doubles work

    cdef Link link(self, Hypothesis node)
    cdef void follow(self, Hypothesis leader, long long oldest) except *
    cdef void extend(self, Link link) noexcept
    cdef void restart(self, Link total, int size) noexcept
    cdef void sweep(self) except *
    cdef void at(self, long long stamp, Gaussian result) except *
