cdef enum:
    MAX_VALUES = 15
    CONTROL = -1


cdef class Measurement:
    cdef readonly int sensor
    cdef readonly long long stamp
    cdef int count
    cdef double value[MAX_VALUES]
    cdef double variance[MAX_VALUES]
    cdef double arm[3]
    cdef double angles[3]
    cdef double ray[3]
