from robust_estimation.observations.observation cimport Observation


cdef class BodyVelocity(Observation):
    cdef public double pivot
