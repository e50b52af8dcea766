from robust_estimation.kernels.gaussian cimport Gaussian, Transition
from robust_estimation.kernels.limits cimport MAX_CHANNELS, QUANTITIES
from robust_estimation.kernels.linalg cimport Doubles

# Where each group of three begins in robust_estimation.quantities.QUANTITIES.
cdef enum:
    PLACE = 0
    ANGLE = 3
    SPEED = 6
    RATE = 9
    PUSH = 12


cdef struct Body:
    double position[3]
    double matrix[9]  # from the body's axes to the world's
    double velocity[3]
    double rate[3]
    double acceleration[3]


cdef struct Conditions:
    double dt
    bint ticks  # a discrete model makes its transition
    double manoeuvre_time  # in which an unmeasured acceleration or turn dies away
    double noise[QUANTITIES]  # the variance that each quantity gains in a second
    double control[MAX_CHANNELS]


cdef class Model:
    cdef readonly int size, outputs, axes
    cdef readonly bint discrete
    cdef public bint drifts  # only an accelerometer says which way it travels; see drifting.py
    cdef readonly int state_of[QUANTITIES]

    cdef void propagate(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef void retract(self, Gaussian state, Doubles correction) noexcept
    cdef void difference(self, Doubles target, Gaussian a, Gaussian b, int count) noexcept
    cdef void export(self, Gaussian state, Doubles values) noexcept
    cdef void gather(self, Doubles vector, Doubles states, int group) noexcept
    cdef void scatter(self, Doubles states, int group, Doubles vector, double factor) noexcept
    cdef void view(self, Gaussian state, Body* body) noexcept
    cpdef void turn(self, Gaussian state, double angle) noexcept
    cpdef double speed(self, Gaussian state) noexcept
