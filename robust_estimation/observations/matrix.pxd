from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.observations.observation cimport Observation


cdef class Matrix(Observation):
    cdef Doubles rows
    cdef int inputs
