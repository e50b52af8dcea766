from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.screening cimport Screen
from robust_estimation.engine.source cimport Layout, Source
from robust_estimation.kernels.limits cimport MAX_CHANNELS
from robust_estimation.observations.measurement cimport Measurement
from robust_estimation.observations.reading cimport Reading


cdef double coarseness(Source source, double density, Experience experience) noexcept
cdef double learnt_period(double period, double gap) noexcept


cdef class Folder:
    cdef Layout layout
    cdef readonly Screen screen
    cdef double area[MAX_CHANNELS]

    cdef Reading read(self, Source source, list samples, long long start, long long end, Experience experience)
    cdef bint take(self, Source source, Measurement sample, Reading reading, long long end, Experience experience) except -1
    cdef void average(self, Source source, list samples, Reading reading, long long end, Experience experience) except *
    cdef void note_timing(self, Source source, Reading reading, long long end, Experience experience) noexcept
    cdef void note_motion(self, Source source, Reading reading, Experience experience) noexcept
