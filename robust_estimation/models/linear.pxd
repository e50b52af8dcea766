from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.gaussian cimport Gaussian, Transition
from robust_estimation.models.model cimport Conditions, Model, Reading, Wander


cdef class Linear(Model):
    cdef int inputs
    cdef Doubles dynamics
    cdef Doubles density
    cdef Doubles control_matrix
    cdef Doubles rows
    cdef Doubles step
    cdef Doubles noise
    cdef Doubles drive
    cdef Doubles work
    cdef double prepared_dt
    cdef double prepared_agility

    cdef void propagate(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef double observe(self, Gaussian state, Reading* reading, int row, double age, Conditions* conditions, Doubles jacobian, Doubles slope) noexcept
    cdef Wander wander(self, int group, int quantity, Conditions* conditions) noexcept
    cdef void discretize(self, double dt, double agility) noexcept
