from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.fusion.source cimport Source
from robust_estimation.models.model cimport MAX_CHANNELS

cdef enum:
    GRID = 50


cdef struct Habits:
    # What a source's own samples have shown, whatever any hypothesis makes of them.
    int samples
    int varying
    int spikes
    long long times[2]                # of the last two samples, latest first
    double values[2][MAX_CHANNELS]
    double white[MAX_CHANNELS]        # measured white variance over the stated variance
    double slow[MAX_CHANNELS]         # the variance that its slow-error states were last given
    double last_reading[MAX_CHANNELS]
    bint read
    long long read_at
    long long changed_at
    double repeat_share
    int repeats                       # samples since the value last changed
    bint never_repeats
    double outlier_rate


cdef class Experience:
    cdef int count
    cdef Habits* habits
    cdef dict grids
    cdef unsigned long long anchored
    cdef long long sensed_at[2]
    cdef double agility[2]
    cdef double control[MAX_CHANNELS]

    cdef Experience copied(self)
    cdef void learn_noise(self, Source source, long long stamp, Doubles values, Doubles variances) noexcept
    cdef void learn_outlier_rate(self, int source, double log_ratio) except *
