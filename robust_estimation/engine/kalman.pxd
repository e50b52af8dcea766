from robust_estimation.engine.anchoring cimport Anchoring
from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.hypothesis cimport Fault, Hypothesis
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.engine.source cimport Source
from robust_estimation.observations.reading cimport Reading

cdef Hypothesis unblaming(list hypotheses, Hypothesis fallback, int source)


cdef class Kalman(Anchoring):
    cpdef Hypothesis step(self, Hypothesis parent, TimeStep time_step)
    cpdef void take(self, Hypothesis hypothesis, Reading reading, TimeStep time_step) except *
    cdef double follow(self, Hypothesis hypothesis, Source source, Reading reading, TimeStep time_step, int channels) noexcept
    cdef double check(self, Hypothesis hypothesis, Source source, Reading reading, TimeStep time_step, int channels) except? -1
    cdef double ignore(self, Hypothesis hypothesis, Source source, Fault fault, Reading reading, TimeStep time_step) noexcept
    cdef double agreement(self, Source source, TimeStep time_step) noexcept
    cdef bint doubts_a_peer(self, Hypothesis hypothesis, Source source) noexcept
    cdef double constrain(self, Hypothesis hypothesis, Source source, Reading reading, TimeStep time_step) noexcept
    cdef void watch(self, Hypothesis hypothesis, Reading reading, TimeStep time_step) except *
    cdef void update(self, Hypothesis hypothesis, Source source, Reading reading) noexcept
    cpdef void set_aside(self, Hypothesis hypothesis, Reading reading, double surprise, bint outlier, bint unused) except *
    cpdef void learn(self, Hypothesis leader, list rivals, list time_steps, Experience experience) except *
    cpdef void set_outlier_priors(self, TimeStep time_step, Experience experience) except *
