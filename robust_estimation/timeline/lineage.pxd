from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.models.model cimport Model
from robust_estimation.timeline.smoother cimport Smoother


cpdef tuple moments(Gaussian state, int size)
cpdef Gaussian gaussian(Model model, tuple packed, double[::1] correction, double[:, ::1] change)
cpdef bytes link_of(Smoother smoother, Hypothesis node)
cpdef bint is_edit(Hypothesis node) noexcept
cpdef list difference(Model model, Gaussian a, Gaussian b)
cpdef list body_axes(Model model, Gaussian state)
