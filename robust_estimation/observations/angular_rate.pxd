from robust_estimation.observations.observation cimport Observation


cdef class AngularRate(Observation):
    pass
