from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.engine.predictor cimport Predictor
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.observations.reading cimport Reading


cdef class Anchoring(Predictor):
    cpdef Hypothesis anchored(self, Hypothesis hypothesis, TimeStep time_step)
    cpdef void realign(self, Hypothesis hypothesis, Reading reading, TimeStep time_step, int channels, bint floats) except *
