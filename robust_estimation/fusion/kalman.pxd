from robust_estimation.fusion.hypothesis cimport Fault, Hypothesis, Standing
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.fusion.source cimport Layout, Source
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport MAX_STATES, Transition
from robust_estimation.models.model cimport MAX_CHANNELS, Model, Reading


cdef class Kalman:
    cdef Layout layout
    cdef Model model
    cdef Transition transition
    cdef double tail
    # Of the prediction last made:
    cdef bint accelerometer
    cdef double dt
    # Of the reading last compared:
    cdef double innovation[MAX_CHANNELS]
    cdef double truth[MAX_CHANNELS]
    cdef double slope[MAX_CHANNELS]
    cdef double noise[MAX_CHANNELS]
    cdef double spread[MAX_CHANNELS * MAX_CHANNELS]
    cdef double jacobian[MAX_CHANNELS * MAX_STATES]
    cdef double projected[MAX_CHANNELS * MAX_STATES]
    cdef double weighted[MAX_CHANNELS * MAX_STATES]
    cdef double correction[MAX_STATES]

    cdef Hypothesis predict(self, Hypothesis parent, Slice piece)
    cdef bint in_touch(self, Hypothesis hypothesis, int group) noexcept
    cdef double scale(self, Hypothesis hypothesis, Source source) noexcept
    cdef void match_noise_to_scale(self, Hypothesis hypothesis, int group) except *
    cdef void move_fault(self, Hypothesis hypothesis, Fault* fault, Slice piece) except *
    cdef void compare(self, Hypothesis hypothesis, Reading* reading, Slice piece) except *
    cdef double variance(self, Reading* reading, int row) noexcept
    cdef double whiten(self, int rows, double factor, Doubles inverse, Doubles pull, Doubles surprise) noexcept
    cdef double correct(self, Hypothesis hypothesis, Reading* reading) except? -1
    cdef void update(self, Hypothesis hypothesis, int rows, Doubles pull, Doubles shrink) noexcept
    cdef void keep_scale_unknown(self, Hypothesis hypothesis, Source source, int gain) noexcept
    cdef int scaled_state(self, Source source) noexcept
    cdef void direction(self, Doubles target, Source source, int row, int size) noexcept
    cdef void realign(self, Hypothesis hypothesis, Reading* reading, Slice piece, Doubles variances) except *
