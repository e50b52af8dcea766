from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.source cimport Source
from robust_estimation.observations.reading cimport Reading


cdef Reading constraint_reading(Source source, list readings, long long stamp, double dt, Experience experience)
cdef Reading north_reading(Source source, Reading reading, list readings, double variance)
cdef int unspoken_zeros(Source source, long long stamp, Experience experience) except -1
cdef int resting_wheels(list readings, Experience experience) except -2
cdef int silent_wheels(long long stamp, Experience experience) except -2
