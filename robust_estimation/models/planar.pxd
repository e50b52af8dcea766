from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport Gaussian, Transition
from robust_estimation.models.model cimport Conditions, Model, Reading

cdef enum:
    X, Y, YAW, VX, VY, RATE, AX, AY, LEAD, SIZE


cdef class Planar(Model):
    cdef void propagate(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef double observe(self, Gaussian state, Reading* reading, int row, double age, Conditions* conditions, Doubles jacobian, Doubles slope) noexcept
    cdef void retract(self, Gaussian state, Doubles correction) noexcept
    cdef void difference(self, Doubles target, Gaussian a, Gaussian b, int count) noexcept
    cdef void turn(self, Gaussian state, double angle) noexcept
    cdef void export(self, Gaussian state, Doubles values, Doubles quaternion) noexcept
