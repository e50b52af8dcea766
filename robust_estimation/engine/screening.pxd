from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.source cimport Source
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.observations.measurement cimport Measurement

cdef enum:
    TAME, SPIKE, UNDECIDED, STEP


cdef class Screen:
    cdef list upcoming
    cdef long long known_until
    cdef readonly long long reach

    cpdef void look_ahead(self, list upcoming, long long known_until) except *
    cdef int judge(self, Source source, Measurement sample, Experience experience) except -1
    cdef int outcome(self, Measurement sample, int slot, double before, long long until) except -1


cdef double median(Doubles values, int count) noexcept
cdef list clustered(Source source, list samples, Experience experience)
