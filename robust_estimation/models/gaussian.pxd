from robust_estimation.kernels.linalg cimport Doubles

cdef enum:
    MAX_STATES = 104  # a model's 32, the calibration budget and the widest set of faults
    MAX_ENTRIES = 1280


cdef class Gaussian:
    cdef readonly int size
    cdef Doubles mean
    cdef Doubles covariance
    cdef double attitude[4]

    cdef void reserve(self, int size, int extra) except *
    cdef void take_mean(self, Gaussian other) noexcept
    cdef double variance(self, int state) noexcept
    cdef void add_variance(self, int state, double amount) noexcept
    cdef void set_state(self, int state, double mean, double variance) noexcept
    cdef void shear(self, int state, int other, double factor) noexcept
    cdef void decouple(self, int first, int count) noexcept


cdef class Transition:
    cdef int count
    cdef int rows[MAX_ENTRIES]
    cdef int columns[MAX_ENTRIES]
    cdef double values[MAX_ENTRIES]
    cdef double noise_before[MAX_STATES]
    cdef double noise_after[MAX_STATES]
    cdef Doubles dense_noise
    cdef int dense_size
    cdef double work[MAX_STATES * MAX_STATES]

    cdef void reset(self, int size) noexcept
    cdef void add(self, int row, int column, double value) noexcept
    cdef void multiply(self, Doubles target, Doubles matrix, int size) noexcept
    cdef void apply(self, Doubles target, Doubles covariance, int size) noexcept
