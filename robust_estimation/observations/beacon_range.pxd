from robust_estimation.observations.observation cimport Observation


cdef class BeaconRange(Observation):
    cdef readonly double beacon[3]
