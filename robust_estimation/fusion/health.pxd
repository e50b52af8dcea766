from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.fusion.judge cimport Belief
from robust_estimation.fusion.kalman cimport Kalman
from robust_estimation.fusion.source cimport Layout, Source

# In order of gravity. A sensor's state is that of its worst source.
cdef enum:
    SOUND, SCATTERED, OUTLYING, DOUBTED, NOISY_MODE, OFFSET_MODE, DRIFT_MODE, REJECTED, STUCK_MODE


cdef class Watch:
    cdef Source source
    cdef int finding
    cdef double found_at
    cdef double probability
    cdef double likely_since
    cdef double outliers
    cdef double outliers_since
    cdef double outlier_at
    cdef Hypothesis accuser


cdef class Health:
    cdef Kalman kalman
    cdef Layout layout
    cdef list watches
    cdef bint banked
    cdef Belief belief
    cdef long long start
    cdef tuple states

    cdef void review(self, Belief belief, long long stamp) except *
    cdef int examine(self, Watch watch, double now) except -1
    cdef void count_outliers(self, Watch watch, double now) noexcept
    cdef double scatter(self, Source source) noexcept
    cdef Watch worst(self, int sensor)
    cdef object verdict(self, int sensor)
    cdef void calibration(self, Watch watch, dict bias, dict scale, dict drift) except *
