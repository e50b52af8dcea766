from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport Gaussian, Transition

cdef enum:
    MAX_CHANNELS = 6

# The groups of robust_estimation.quantities, in order; a quantity's code is 3 × group + axis.
cdef enum:
    POSITION = 0
    ORIENTATION = 1
    VELOCITY = 2
    ANGULAR_RATE = 3
    ACCELERATION = 4
    GENERIC = 5


cdef struct Reading:
    # What one source said in one slice of time. Each row is a channel that was measured.
    int source
    int rows
    int channel[MAX_CHANNELS]
    int quantity[MAX_CHANNELS]
    double value[MAX_CHANNELS]
    double previous[MAX_CHANNELS]
    double noise[MAX_CHANNELS]   # variance of the white part of the error
    double stated[MAX_CHANNELS]  # one sample's variance, as the sensor states it
    double age                   # seconds before the slice's end
    double gap                   # seconds since the source's last reading
    double interval              # the same, but no longer than a slow sensor's period
    double lever[3]
    double angles[3]             # roll, pitch and yaw, of an orientation
    double beam[3]               # of a rangefinder; zero otherwise
    double tolerance             # the variance of an offset that is not worth calling a fault
    double outlier_prior
    int samples
    int varying                  # bit mask of the channels that have ever been non-zero
    bint gravity
    bint first                   # nothing has measured these quantities before
    bint repeated                # exactly the same value, for longer than chance explains
    bint cruising                # repeated for so long that wheels may be holding their speed
    bint unchanged               # exactly the same value as last time
    bint at_rest                 # exactly zero, for a while


cdef struct Conditions:
    double dt
    bint ticks                   # a discrete model makes its transition
    double agility[2]            # learnt factors on the noise of acceleration and of angular rate
    double slack                 # the hypothesis's factor on the noise of dead reckoning
    bint sensed[2]               # whether acceleration and angular rate are being measured
    double control[MAX_CHANNELS]


cdef struct Wander:
    # A quantity left to itself: noise densities of its level and slope, and the slope's memory.
    double level
    double slope
    double slope_time


cdef class Model:
    cdef readonly int size
    cdef readonly int outputs
    cdef readonly int axes
    cdef readonly int yaw_state
    cdef readonly bint exact_timing
    cdef readonly bint discrete
    cdef int first_state[5]
    cdef int state_count[5]
    cdef double base_noise[2]
    cdef bint no_side_slip
    cdef bint standstill
    cdef public bint has_speedometer

    cdef void propagate(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef double observe(self, Gaussian state, Reading* reading, int row, double age, Conditions* conditions, Doubles jacobian, Doubles slope) noexcept
    cdef void retract(self, Gaussian state, Doubles correction) noexcept
    cdef void difference(self, Doubles target, Gaussian a, Gaussian b, int count) noexcept
    cdef void turn(self, Gaussian state, double angle) noexcept
    cdef void level(self, Gaussian state, Reading* reading) noexcept
    cdef void keep_force(self, Gaussian state, Doubles correction, double dt) noexcept
    cdef void export(self, Gaussian state, Doubles values, Doubles quaternion) noexcept
    cdef void twist(self, Gaussian state, Doubles velocity, Doubles rate) noexcept
    cdef Wander wander(self, int group, int quantity, Conditions* conditions) noexcept
    cdef int constraints(self, Gaussian state, double dt, double slack, int* states, Doubles variances) noexcept
    cdef double speed(self, Gaussian state) noexcept
    cdef void drive_rates(self, Gaussian state, Conditions* conditions, Transition transition, Doubles kept) noexcept
    cdef void add_slack(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
