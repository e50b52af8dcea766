from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.observations.observation cimport Observation


cdef class MagneticField(Observation):
    cdef void field(self, Doubles target, Gaussian state) noexcept
