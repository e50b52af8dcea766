from robust_estimation.observations.observation cimport Observation


cdef class Attitude(Observation):
    pass
