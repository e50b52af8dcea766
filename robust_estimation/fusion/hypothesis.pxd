from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.models.gaussian cimport Gaussian
from robust_estimation.models.model cimport MAX_CHANNELS, Wander

cdef enum:
    MAX_FAULTS = 4

cdef enum:
    NOMINAL, NOISY, OFFSET, DRIFT, STUCK


cdef struct Fault:
    # Its states are `levels` offsets (or stuck values), then as many slopes, or one gain.
    int source
    int mode
    int first
    int count
    int levels
    int level_of[MAX_CHANNELS]  # for each channel, counted from `first`; −1 if it is unaffected
    int quantity                # of its first channel
    bint has_gain
    bint wanders                # a drift that comes and goes, as multipath does, rather than a ramp
    double age
    double noise                # NOISY: the factor on R. DRIFT: the variance of its pace.
                                # STUCK: the most by which its value may wander in a second.
    double stuck_at[MAX_CHANNELS]
    bint moved                  # STUCK: it has since left that value
    bint idle                   # OFFSET: it has not yet moved a reading by more than the noise
    int restarts


cdef struct Standing:
    # How one source fares under one hypothesis.
    double doubt       # the probability that its last reading was bad
    double doubted_for
    double read_at
    double outliers
    double unused
    double surprise    # the last innovation's squared Mahalanobis length
    double log_ratio   # of its likelihood as an outlier to that as a sound reading


cdef class Hypothesis(Gaussian):
    cdef double log_weight
    cdef int fault_count
    cdef Fault faults[MAX_FAULTS]
    cdef Standing* standings
    cdef int sources
    cdef double trust[2]
    cdef double shift[3]
    cdef double slack
    cdef double still_for
    cdef double probation
    cdef double mark
    cdef double misfit
    cdef int freedom
    cdef bint leads
    cdef long long stamp
    cdef Hypothesis parent
    cdef Slice piece
    cdef list inherited

    cdef void prepare(self, int size, int sources) except *
    cdef Hypothesis successor(self, int size)
    cdef Hypothesis continued(self)
    cdef Hypothesis edited(self, int source, Fault* fault)
    cdef Fault* fault_of(self, int source) noexcept
    cdef bint same_modes(self, Hypothesis other) noexcept
    cdef void forget_before(self, long long stamp) noexcept
