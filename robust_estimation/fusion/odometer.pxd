from robust_estimation.fusion.hypothesis cimport Hypothesis
from robust_estimation.models.model cimport Model


cdef struct Placement:
    double position[3]
    double orientation[4]


cdef Placement origin() noexcept
cdef Placement moved(Placement start, Placement motion) noexcept
cdef Placement motion_since(Model model, Hypothesis node, long long stamp) noexcept
cdef Placement upright(Placement placement, Model model, Hypothesis leader) noexcept
cdef Placement approach(Placement placement, Placement target, Placement motion, double dt) noexcept
