from robust_estimation.observations.magnetic_field cimport MagneticField
from robust_estimation.observations.observation cimport Observation


cdef class MagneticNorth(Observation):
    cdef readonly MagneticField compass
    cdef readonly bint has_north
    cdef double north, stddev
