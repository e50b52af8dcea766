from robust_estimation.fusion.hypothesis cimport Fault, Hypothesis
from robust_estimation.fusion.kalman cimport Kalman
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.fusion.source cimport Source
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model, Reading


cdef class Branches:
    cdef Kalman kalman
    cdef Model model
    cdef Hypothesis parent
    cdef Reading* reading
    cdef Slice piece
    cdef Source source

    cdef void about(self, Hypothesis parent, Reading* reading, Slice piece) except *
    cdef Hypothesis sound(self)
    cdef Hypothesis faded(self)
    cdef Hypothesis faulty(self, int mode, bint keeps_offset)
    cdef double jump(self, Hypothesis child, Doubles scales, double degrees, Doubles variances) except? -1
    cdef double fault_jump(self, Hypothesis child, Doubles variances) except? -1
    cdef Hypothesis noisy(self)
    cdef Hypothesis stepped(self, int mode)
    cdef Hypothesis all_along(self, int mode)
    cdef Hypothesis mirrored(self)
    cdef Hypothesis clean_slate(self, int turn)
    cdef void forget_calibration(self, Hypothesis child, Source source) noexcept
    cdef Hypothesis recalibrated(self)
    cdef Hypothesis drifting(self, double pace, bint wanders)
    cdef Hypothesis stuck(self)
    cdef Hypothesis manoeuvre(self)
    cdef Hypothesis swerve(self)
    cdef Hypothesis slackened(self, double factor)
    cdef Hypothesis strayed(self)
    cdef Hypothesis lost(self, bint surprised, int turn)
