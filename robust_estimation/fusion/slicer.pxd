from robust_estimation.fusion.experience cimport Experience
from robust_estimation.fusion.folding cimport Folder
from robust_estimation.fusion.source cimport Layout, Source
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Conditions, Reading


cdef class Slice:
    cdef long long stamp
    cdef Conditions conditions
    cdef Doubles kept
    cdef Doubles noise
    cdef Reading* readings
    cdef int count
    cdef bint turning


cdef class Slicer:
    cdef Layout layout
    cdef Folder folder
    cdef long long period
    cdef list order
    cdef list samples

    cdef list cut(self, list measurements, long long start, long long end, Experience experience)
    cdef list cut_exactly(self, list measurements, int first, int total, long long start, long long end, Experience experience)
    cdef Slice fold(self, list measurements, int first, int last, long long start, long long end, bint ticks, Experience experience)
    cdef void follow_stated_error(self, Slice piece, Reading* reading, Source source, Experience experience) noexcept
