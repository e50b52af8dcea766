from robust_estimation.observations.attitude cimport Attitude


cdef class Baseline(Attitude):
    pass
