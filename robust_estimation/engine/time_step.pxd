from robust_estimation.kernels.limits cimport QUANTITIES
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Conditions


cdef class TimeStep:
    cdef readonly long long stamp
    cdef readonly double dt, beat
    cdef readonly list readings, eventful
    cdef readonly bint anchors
    cdef readonly list sightings
    cdef readonly int places
    cdef Conditions conditions
    cdef int knobs[2]
    cdef int free
    cdef int coverage[QUANTITIES]
    cdef Doubles kept, noise, order, stated

    cpdef bint live(self, int source) noexcept
    cpdef double stated_variance(self, int source) noexcept
