from robust_estimation.observations.observation cimport Observation


cdef class Position(Observation):
    pass
