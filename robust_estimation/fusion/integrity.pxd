from robust_estimation.kernels.linalg cimport Doubles


cdef class Bound:
    cdef Doubles components
    cdef int capacity
    cdef int count
    cdef int dimensions

    cdef void begin(self, int dimensions, int most) except *
    cdef void add(self, double weight, Doubles offset, Doubles covariance, int stride, double extra) noexcept
    cdef double beyond(self, double radius, Doubles slope) noexcept
    cdef double radius(self, double risk) noexcept
