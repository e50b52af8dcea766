from robust_estimation.observations.observation cimport Observation


cdef class WorldVelocity(Observation):
    pass
