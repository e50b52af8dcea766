from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport Gaussian, Transition
from robust_estimation.models.model cimport Conditions, Model, Reading

cdef enum:
    PLACE = 0
    ANGLE = 3
    SPEED = 6
    RATE = 9
    PUSH = 12
    LEAD = 15
    SIZE = 16


cdef class Inertial(Model):
    cdef double gravity
    cdef double curvature
    cdef bint stays_level

    cdef void propagate(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef double observe(self, Gaussian state, Reading* reading, int row, double age, Conditions* conditions, Doubles jacobian, Doubles slope) noexcept
    cdef void retract(self, Gaussian state, Doubles correction) noexcept
    cdef void difference(self, Doubles target, Gaussian a, Gaussian b, int count) noexcept
    cdef void turn(self, Gaussian state, double angle) noexcept
    cdef void export(self, Gaussian state, Doubles values, Doubles quaternion) noexcept
    cdef void level(self, Gaussian state, Reading* reading) noexcept
    cdef int constraints(self, Gaussian state, double dt, double slack, int* states, Doubles variances) noexcept
    cdef double observe_position(self, Gaussian state, Reading* reading, int axis, double age, Doubles matrix, Doubles jacobian, Doubles slope) noexcept
    cdef double observe_angle(self, Gaussian state, Reading* reading, int axis, double age, Doubles matrix, Doubles jacobian, Doubles slope) noexcept
    cdef double observe_force(self, Gaussian state, Reading* reading, int axis, double age, Doubles matrix, Doubles jacobian) noexcept


cdef void unit(Doubles target, int axis) noexcept
cdef void point_velocity(Doubles target, Gaussian state, Doubles lever, double age) noexcept
