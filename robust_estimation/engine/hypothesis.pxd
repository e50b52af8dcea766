from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.kernels.limits cimport MAX_CHANNELS


cdef class Fault:
    cdef readonly int source
    cdef readonly object mode
    cdef readonly long long since
    cdef public bint ignored, unseen, scales, blind
    cdef public int levels, slopes
    cdef public double hazard, return_time
    cdef public double level_noise[MAX_CHANNELS]
    cdef public double slope_noise[MAX_CHANNELS]
    cdef public long long settles_until
    cdef public double log_density
    cdef public int restarts
    cdef public Fault former

    cdef int count(self) noexcept


cdef struct Standing:
    # How one source fares under one hypothesis.
    int fault_state  # the first state of its fault
    int gauged_by  # the scale of the source that `gauge` came from, plus one
    double doubt  # the probability that its last reading was bad
    double doubted_for
    double first_surprise  # with which that doubt began
    double surprise  # the last innovation's squared Mahalanobis length
    double log_ratio  # of its likelihood as an outlier to that as a sound reading
    double trend[MAX_CHANNELS]  # a running sum of normalised innovations, of unit variance
    double innovation[MAX_CHANNELS]  # the last one, if it was two standard deviations or more
    double misfit, share  # for `Experience.learn_fit`; the share is 0 if there is nothing to learn
    double outliers, unused
    double gauge  # the value of its rate by which an error of its scale is multiplied
    double heard_for  # seconds of its readings so far
    double agreed_for  # seconds since the estimate was last moved onto it
    long long contradicted_at  # when its fault last made a difference


cdef class Hypothesis(Gaussian):
    cdef public double log_weight
    cdef readonly tuple faults
    cdef readonly long long stamp, mended_at
    cdef public Hypothesis parent
    cdef readonly TimeStep time_step
    cdef readonly list surprises, alarms
    cdef public bint leads, robust
    cdef public int knob
    cdef readonly bint mends, recants
    cdef readonly double longest_doubt
    cdef readonly double misfit, log_fit
    cdef readonly int freedom
    cdef Standing* standings
    cdef int sources, sound_size
    cdef list inherited
    cdef object link, reckoned

    cdef void prepare(self, int size, int sources) except *
    cdef Hypothesis successor(self, int size)
    cpdef Hypothesis continued(self)
    cpdef Hypothesis edited(self, tuple faults)
    cpdef Fault fault_of(self, int source)
    cpdef int fault_state(self, int source) noexcept
    cpdef double surprise(self, int source) noexcept
    cpdef double first_surprise(self, int source) noexcept
    cpdef double lean(self, int source) noexcept
    cpdef double doubt(self, int source) noexcept
    cpdef double doubted_for(self, int source) noexcept
    cpdef double heard_for(self, int source) noexcept
    cpdef double agreed_for(self, int source) noexcept
    cpdef double outliers(self, int source) noexcept
    cpdef long long contradicted_at(self, int source) noexcept
    cpdef void forget_before(self, long long stamp) noexcept
