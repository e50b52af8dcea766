from robust_estimation.kernels.gaussian cimport Gaussian, Transition
from robust_estimation.kernels.limits cimport QUANTITIES
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Body, Conditions, Model


cdef void sensed_skew(Doubles matrix, Doubles vector, int sensed) noexcept


cdef class RigidBody(Model):
    cdef readonly int lead
    cdef bint felt
    cdef double kept[QUANTITIES]

    cdef void fade(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef void link(self, Transition transition, int row, int column, Doubles block, double factor) noexcept
    cdef void travel(self, Gaussian state, Body* body, double dt, Doubles middle, Doubles partials, Transition transition) noexcept
