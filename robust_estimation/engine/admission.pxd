from robust_estimation.engine.experience cimport Experience


cdef list sightings_of(list readings, long long stamp, Experience experience)
cdef bint admit(list readings, list sightings, Experience experience) except -1
cdef bint can_place(list sightings, Experience experience) except -1
