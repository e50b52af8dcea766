from robust_estimation.engine.source cimport Layout, Source
from robust_estimation.kernels.limits cimport MAX_CHANNELS
from robust_estimation.kernels.linalg cimport Doubles

cdef enum:
    GRID = 50

ctypedef double Grid[GRID]


cdef struct Habits:
    # Of one source's own signal. Variances called factors are on the stated variance.
    int samples
    long long times[2]  # of the last two samples, newest first
    double values[2][MAX_CHANNELS]
    double white[MAX_CHANNELS]  # factor: the scatter between samples
    double usual_white  # the largest of those, over a long time
    double step[MAX_CHANNELS]  # mean square of the change between samples
    double peak[MAX_CHANNELS]  # and the largest of late
    long long changed_at
    double change_period  # seconds between changes of value
    int varying
    int spikes, last_counted
    double last_spike
    bint spiking, waiting  # the last sample was a spike, or may yet turn out to be one
    long long waiting_since

    int readings
    long long read_at, fresh_at
    double period  # seconds between readings
    double unheeded  # the integral of the samples that have been set aside in this time step
    double last_reading[MAX_CHANNELS]
    double stated[MAX_CHANNELS]
    double noise[MAX_CHANNELS]  # of the last reading
    double shake[MAX_CHANNELS]  # more variance that it had, unless that was real vibration
    double arm  # the square of its distance from the base
    double margin  # likewise, of its main channel
    double smooth[MAX_CHANNELS]  # the readings, a beat behind
    double swing[MAX_CHANNELS]  # the square of their distance from that, less noise
    double trend, trend_noise  # the rate of change that this gives the main channel; its variance
    double pace[MAX_CHANNELS]
    double paced_for  # seconds from which the pace was learnt
    int repeats
    bint stepped  # its last reading held a wild step
    bint zero, at_rest
    double order  # its place among the sources of a quantity, best first

    bint accused  # the leader holds it to be faulty
    bint admitted  # its readings are no longer held back
    double correlation[MAX_CHANNELS]  # of each channel with the next, in the last reading

    double fit  # factor: the white noise that its innovations call for
    int fitted
    double wander  # factor on the pace of its slow error
    double outlier_rate


cdef class Experience:
    cdef Layout layout
    cdef Habits* habits
    cdef int count
    cdef dict grids
    cdef public int anchored
    cdef readonly double beat
    cdef readonly double speed, top_speed, turn_rate
    cdef double roughness[2]
    cdef double control[MAX_CHANNELS]

    cpdef Experience copied(self)
    cdef bint live(self, int source, long long stamp) noexcept
    cdef void learn_sample(self, Source source, long long stamp, Doubles values, Doubles variances) noexcept
    cdef double white_factor(self, Source source, int channel) noexcept
    cdef bint underrates(self, Source source) noexcept
    cdef double shake_factor(self, Source source, int channel, double stated) noexcept
    cdef void learn_fit(self, Source source, double misfit, double share, double interval) noexcept
    cdef void learn_outlier_rate(self, int source, double log_ratio) except *
    cpdef double level(self, int knob) noexcept
    cpdef void set_level(self, int knob, double level) noexcept
    cpdef double noise_growth(self, int source) noexcept
    cpdef int spikes(self, int source) noexcept
    cpdef double period(self, int source) noexcept
    cpdef double least_stated(self, list channels) noexcept
