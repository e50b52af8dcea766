from robust_estimation.observations.observation cimport Observation


cdef class MagneticField(Observation):
    cdef bint has_north
    cdef double cosine, sine
    cdef list stddevs
