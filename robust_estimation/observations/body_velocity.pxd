from robust_estimation.observations.observation cimport Observation


cdef class BodyVelocity(Observation):
    pass
