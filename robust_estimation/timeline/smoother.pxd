from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.engine.predictor cimport Predictor
from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model


cdef class Link:
    cdef int rows, columns
    cdef Doubles gain, shift, change


cdef class Smoother:
    cdef Predictor predictor
    cdef Model model
    cdef long long period, reserve
    cdef public long long first  # a frame that a restart put between the multiples of the period
    cdef list nodes, totals, settled
    cdef Doubles work
    cdef int room

    cdef Link link(self, Hypothesis node)
    cpdef void follow(self, Hypothesis leader, long long oldest) except *
    cdef Link extended(self, Link total, Link link)
    cdef void sweep(self, long long stamp) except *
    cdef Link preceded(self, Link total, Link link)
    cpdef Gaussian at(self, long long stamp)
    cpdef Gaussian between(self, Gaussian before, Gaussian after, double share)


cdef Link new_link(int rows, int columns, int width)
cdef Link unchanged(int size)
