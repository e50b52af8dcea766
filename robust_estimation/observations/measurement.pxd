from robust_estimation.kernels.limits cimport QUANTITIES

cpdef enum:
    CONTROL = -1


cdef class Measurement:
    cdef readonly int sensor
    cdef readonly long long stamp
    cdef int count
    cdef double value[QUANTITIES]
    cdef double variance[QUANTITIES]
    cdef double arm[3]
    cdef double angles[3]
    cdef double ray[3]
    cdef readonly tuple correlations
