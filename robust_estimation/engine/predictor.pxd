from robust_estimation.engine.comparison cimport Comparison
from robust_estimation.engine.hypothesis cimport Fault, Hypothesis
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.engine.source cimport Layout, Source
from robust_estimation.kernels.gaussian cimport Transition
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model
from robust_estimation.observations.reading cimport Reading


cdef class Predictor:
    cdef readonly Layout layout
    cdef readonly Model model
    cdef readonly Comparison comparison
    cdef public bint tests_steps
    cdef Transition transition
    cdef Doubles ceiling
    cdef int led
    cdef list scaled
    cdef list stateful

    cpdef Hypothesis predict(self, Hypothesis parent, TimeStep time_step)
    cdef int sensed(self, Hypothesis hypothesis, TimeStep time_step) noexcept
    cpdef int leading(self, Hypothesis hypothesis, Reading reading, TimeStep time_step) noexcept
    cdef void move_calibration(self, Hypothesis child, Hypothesis parent, TimeStep time_step) noexcept
    cdef void move_fault(self, Hypothesis hypothesis, Fault fault, TimeStep time_step) noexcept
    cdef void make_room(self, Hypothesis hypothesis, Reading reading, TimeStep time_step) noexcept
    cdef void regauge(self, Hypothesis hypothesis, Source source, double value, double change) noexcept
    cdef void regauge_unled(self, Hypothesis child, Hypothesis parent) noexcept
    cdef void heed_vote(self, Hypothesis hypothesis, Reading reading, int state, double beat) noexcept
    cdef void allow_manoeuvre(self, Hypothesis hypothesis, Reading reading, TimeStep time_step) noexcept
