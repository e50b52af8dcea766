from robust_estimation.fusion.experience cimport Experience
from robust_estimation.fusion.source cimport Layout, Source
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Reading


cdef class Folder:
    cdef Layout layout
    cdef Doubles work
    cdef int capacity

    cdef list screened(self, Source source, list samples, Experience experience)
    cdef bint read(self, Reading* reading, Source source, list samples, long long end, Experience experience) except -1
    cdef bint note_repeats(self, Reading* reading, Source source, long long stamp, Experience experience) noexcept


cdef double median(Doubles values, int count) noexcept
