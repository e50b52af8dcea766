from robust_estimation.kernels.linalg cimport Doubles


cdef class Gaussian:
    cdef readonly int size
    cdef Doubles mean
    cdef Doubles covariance
    cdef double attitude[4]
    cdef int sensed

    cdef void reserve(self, int size, int extra) except *
    cdef void take_mean(self, Gaussian other) noexcept
    cpdef double value(self, int state) noexcept
    cpdef double variance(self, int state) noexcept
    cpdef void add_variance(self, int state, double amount) noexcept
    cpdef void shift(self, int state, double amount) noexcept
    cpdef void set_state(self, int state, double mean, double variance) noexcept
    cpdef void shear(self, int state, int other, double factor) noexcept
    cpdef void stretch(self, int count, double factor) noexcept
    cpdef void decouple(self, int first, int count) noexcept


cdef class Transition:
    cdef int count, changes
    cdef int* rows
    cdef int* columns
    cdef int* which
    cdef int* starts
    cdef int* changed
    cdef Doubles values, weights
    cdef Doubles noise_before
    cdef Doubles noise_after
    cdef Doubles work
    cdef Doubles dense_noise
    cdef int dense_size

    cdef void reset(self, int size) noexcept
    cdef void add(self, int row, int column, double value) noexcept
    cdef void shear_first(self, int state, int other, double factor) noexcept
    cdef void sort(self, int size) noexcept
    cdef void changed_rows(self, Doubles matrix, int size) noexcept
    cdef void multiply(self, Doubles matrix, int size) noexcept
    cdef void apply(self, Doubles target, Doubles covariance, int size) noexcept
