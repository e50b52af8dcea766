from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.folding cimport Folder
from robust_estimation.engine.source cimport Layout, Source
from robust_estimation.kernels.limits cimport QUANTITIES
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Conditions
from robust_estimation.observations.reading cimport Reading


cdef class TimeStep:
    cdef readonly long long stamp
    cdef readonly double dt, beat
    cdef readonly list readings
    cdef readonly bint anchors
    cdef readonly list sightings
    cdef readonly int places
    cdef Conditions conditions
    cdef int knobs[2]
    cdef int free
    cdef int coverage[QUANTITIES]
    cdef Doubles kept, noise, order, stated

    cpdef bint live(self, int source) noexcept
    cpdef double stated_variance(self, int source) noexcept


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


cdef void share_misfit(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef bint poll(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef bint untracked(Source source, Reading reading, Experience experience) noexcept
cdef void allow_for_lag(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef void forgive_lag(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef double lag_error(Source better, int quantity, Experience experience) noexcept
