from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.source cimport Source
from robust_estimation.observations.reading cimport Reading


cdef Reading constraint_reading(Source source, list readings, double dt, Experience experience)
cdef int resting_wheels(list readings, Experience experience) except -2
