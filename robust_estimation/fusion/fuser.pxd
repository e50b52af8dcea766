from robust_estimation.fusion.health cimport Health
from robust_estimation.fusion.judge cimport Judge
from robust_estimation.fusion.measurement cimport Measurement
from robust_estimation.fusion.odometer cimport Placement
from robust_estimation.fusion.smoother cimport Smoother
from robust_estimation.fusion.source cimport Layout
from robust_estimation.fusion.summary cimport Summarizer
from robust_estimation.fusion.timeline cimport Frame, Timeline


cdef class Fuser:
    cdef object settings
    cdef Layout layout
    cdef Judge judge
    cdef Summarizer summarizer
    cdef Timeline timeline
    cdef Smoother smoother
    cdef object continuous
    cdef Health health
    cdef Frame head
    cdef Placement placement
    cdef long long lag
    cdef long long settling
    cdef long long started
    cdef long long forgotten
    cdef object unsettled
    cdef object unsmoothed
    cdef list ready
    cdef int failures

    cpdef object add(self, Measurement measurement)
    cdef void begin(self, object prior, long long barrier) except *
    cdef object step(self, long long stamp)
    cdef object estimate(self, Frame frame)
    cdef void move_local(self, Frame frame, long long elapsed) except *
    cdef void smooth(self, long long settled, long long due) except *
    cdef void forget(self, long long stamp) except *
