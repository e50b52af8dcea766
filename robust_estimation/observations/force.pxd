from robust_estimation.observations.observation cimport Observation


cdef class Force(Observation):
    cdef double gravity, curvature
