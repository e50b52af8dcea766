from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.kernels.gaussian cimport Gaussian
from robust_estimation.models.model cimport Model


cdef class Placement:
    cdef readonly double position[3]
    cdef readonly double orientation[4]

    cdef Placement copied(self)
    cpdef Placement moved(self, Placement motion)
    cpdef Placement motion_to(self, Placement other)
    cpdef void impose(self, Model model, Gaussian state) noexcept
    cpdef Placement upright(self, Model model, Gaussian leader)
    cpdef Placement approaching(self, Placement target, Placement motion, double share)


cpdef Placement origin()
cpdef Placement placement_of(Model model, Gaussian state)
cpdef Placement motion_since(Model model, Hypothesis node, long long stamp)
cpdef Placement reckoned(Model model, Hypothesis node)
cpdef Hypothesis ancestor(Hypothesis node, long long stamp)
