from robust_estimation.fusion.judge cimport Belief, Judge
from robust_estimation.fusion.measurement cimport Measurement
from robust_estimation.fusion.odometer cimport Placement
from robust_estimation.fusion.slicer cimport Slicer
from robust_estimation.fusion.source cimport Layout


cdef long long round_down(long long stamp, long long period) noexcept


cdef class Frame:
    cdef long long stamp
    cdef list measurements
    cdef Belief belief
    cdef object estimate
    cdef Placement motion
    cdef Placement reckoned


cdef class Timeline:
    cdef Layout layout
    cdef Judge judge
    cdef Slicer slicer
    cdef object prior
    cdef long long period
    cdef long long history
    cdef long long barrier
    cdef long long opening
    cdef Placement start
    cdef list frames
    cdef list newcomers
    cdef list pending
    cdef dict newest
    cdef int stale_from
    cdef bint from_start

    cdef object add(self, Measurement measurement)
    cdef int frame_for(self, long long stamp) except -1
    cdef bint holds(self, list measurements, Measurement measurement) except -1
    cdef void begin_at(self, long long stamp) except *
    cdef Frame advance(self, long long stamp)
    cdef Frame refresh(self)
    cdef Frame preview(self, long long stamp, long long since)
    cdef void run(self, Frame frame, Frame before) except *
