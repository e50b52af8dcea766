from robust_estimation.kernels.gaussian cimport Gaussian, Transition
from robust_estimation.kernels.limits cimport MAX_CHANNELS
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Body, Conditions, Model
from robust_estimation.observations.reading cimport Reading


cdef struct View:
    Body body
    double age  # seconds by which the reading is older than the state
    Doubles control


cdef class Observation:
    cdef Model model
    cdef readonly int group
    cdef readonly int axis[MAX_CHANNELS]
    cdef readonly bint absolute, follows, angular, direct, ranging
    cdef public int own
    cdef double slope, unmodelled

    cdef double predict(self, Gaussian state, View* view, Reading reading, int channel, Doubles jacobian) noexcept
    cdef void propagate(self, Gaussian state, Conditions* conditions, Transition transition) noexcept
    cdef void prepare(self, Gaussian state, Reading reading) noexcept


cdef void point_velocity(Doubles target, Body* body, Doubles lever) noexcept
