from robust_estimation.fusion.experience cimport Experience
from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.kalman cimport Kalman
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.fusion.source cimport Layout, Source
from robust_estimation.models.model cimport Model, Reading


cdef class Belief:
    cdef list hypotheses
    cdef list mixture
    cdef Hypothesis leader
    cdef Experience experience
    cdef double unmonitored
    cdef double clock
    cdef double top_speed
    cdef double travel_time

    cdef Belief copied(self)


cdef class Judge:
    cdef Layout layout
    cdef Model model
    cdef Kalman kalman
    cdef double patience
    cdef double negligible
    cdef bint learns

    cdef void step(self, Belief belief, list slices) except *
    cdef void use_learnt_rates(self, Belief belief, Slice piece) except *
    cdef void preview(self, Belief belief, list slices) except *
    cdef void take(self, Belief belief, Slice piece) except *
    cdef Hypothesis anchored(self, Hypothesis hypothesis, Slice piece)
    cdef Hypothesis realigned(self, Hypothesis hypothesis, Reading* reading, Slice piece)
    cdef bint locked_out(self, Hypothesis hypothesis, Reading* reading) except -1
    cdef Hypothesis advanced(self, Hypothesis parent, Slice piece)
    cdef Hypothesis weigh(self, Hypothesis hypothesis, Reading* reading, Slice piece)
    cdef void thin(self, Belief belief) except *
    cdef bint alike(self, Hypothesis a, Hypothesis b) noexcept
    cdef void learn(self, Belief belief, Hypothesis before, Slice piece) except *


cdef double log_add(double a, double b) noexcept
cdef bint outvoted(Hypothesis hypothesis, Source source) except -1
cdef bint credible(Hypothesis hypothesis) noexcept
cdef bint clustered(Model model, Hypothesis a, Hypothesis b) noexcept
cdef double cluster_weight(Model model, list hypotheses, Hypothesis centre) except? -1
