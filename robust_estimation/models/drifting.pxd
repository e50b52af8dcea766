from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model


cdef void retie(Model model, Gaussian state, Doubles correction, Doubles work) noexcept
cdef void transform(Model model, Gaussian state, Doubles by_speed, Doubles by_angle, Doubles work) noexcept
