from robust_estimation.engine.source cimport Source
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.observations.measurement cimport Measurement
from robust_estimation.observations.reading cimport Reading


cdef list alike_samples(Source source, list samples)
cdef void correlate(Source source, Measurement sample, Reading reading) except *
cdef void factorize(Reading reading, int width) noexcept
cdef void off_diagonal(Doubles target, Reading reading, int* channels, int rows) noexcept
cdef double kept_by_shape(Source source, Reading reading, Doubles before) noexcept
