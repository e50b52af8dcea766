from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model


cdef class Linear(Model):
    cdef int inputs
    cdef Doubles dynamics, density, control_matrix, step, noise, drive, work
    cdef double prepared_dt

    cdef void discretize(self, double dt) noexcept
