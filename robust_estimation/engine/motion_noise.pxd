from robust_estimation.engine.experience cimport Experience
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Conditions


cdef void survey(Doubles pace, Doubles fineness, Doubles shake, Doubles order, Experience experience) except *
cdef void set_motion_noise(Conditions* conditions, int* knobs, Doubles order, Experience experience) except *
cdef double unfelt(Experience experience) noexcept
cdef double swept(Experience experience) noexcept
