from robust_estimation.engine.hypothesis cimport Fault, Hypothesis
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.engine.source cimport Layout, Source
from robust_estimation.kernels.limits cimport MAX_CHANNELS, MAX_SQUARE
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model
from robust_estimation.observations.observation cimport View
from robust_estimation.observations.reading cimport Reading


cdef double settled(Hypothesis hypothesis, Source source, Reading reading, double expected, double scale) noexcept


cdef class Comparison:
    cdef int* which
    cdef Doubles factors
    cdef Layout layout
    cdef Model model
    cdef readonly int rows
    cdef readonly int channel[MAX_CHANNELS]
    cdef readonly double innovation[MAX_CHANNELS]
    cdef readonly double truth[MAX_CHANNELS]
    cdef readonly double effect[MAX_CHANNELS]
    cdef readonly double surprise, misfit
    cdef double noise[MAX_CHANNELS]
    cdef double gauge  # what a scale multiplies, for the Jacobian
    cdef double linked[MAX_SQUARE]
    cdef bint correlated
    cdef double spread[MAX_SQUARE]
    cdef double shrink[MAX_SQUARE]
    cdef double pull[MAX_CHANNELS]
    cdef readonly double log_peak, log_fit
    cdef Doubles jacobian, projected, weighted, correction

    cdef void residuals(self, Hypothesis hypothesis, Reading reading, TimeStep time_step, int channels, bint leading) noexcept
    cdef double calibrated(self, Hypothesis hypothesis, Source source, Reading reading, View* view, int row, bint leading) noexcept
    cdef double spoilt(self, Hypothesis hypothesis, Source source, Fault fault, double age, int row) noexcept
    cdef double scale(self, Hypothesis hypothesis, Source source) noexcept
    cpdef void compare(self, Hypothesis hypothesis, Reading reading, TimeStep time_step, int channels, bint leading) noexcept
    cpdef double variance(self, int row) noexcept
    cdef double whiten(self, double factor, Doubles inverse, Doubles pull, Doubles surprise) noexcept
    cpdef double vagueness(self, double scale) noexcept
    cdef double vague_likelihood(self, double scale) noexcept
    cdef void update(self, Hypothesis hypothesis) noexcept
    cpdef void release(self, Hypothesis hypothesis, int first, double factor) noexcept
