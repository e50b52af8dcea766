from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.folding cimport Folder
from robust_estimation.engine.source cimport Layout, Source
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.observations.reading cimport Reading


cdef class Slicer:
    cdef Layout layout
    cdef readonly Folder folder
    cdef long long period
    cdef list samples
    cdef Doubles variance, time
    cdef list reverting

    cpdef list spans(self, list measurements, long long start, long long end)
    cpdef list cut(self, list measurements, long long start, long long end, Experience experience)
    cdef list cut_exactly(self, list measurements, long long start, long long end, Experience experience)
    cdef TimeStep fold(self, list measurements, int first, int last, long long start, long long end, bint ticks, Experience experience)
    cdef void insert(self, TimeStep time_step, Reading reading, Experience experience) except *
    cdef void rank(self, TimeStep time_step, Experience experience) except *
    cdef void anchor(self, TimeStep time_step, Reading reading, Source source, Experience experience) noexcept
    cdef void move_slow_errors(self, TimeStep time_step, Source source, Reading reading, Experience experience) noexcept


cdef bint untracked(Source source, Reading reading, Experience experience) noexcept
