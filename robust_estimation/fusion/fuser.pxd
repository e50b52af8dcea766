from robust_estimation.fusion.health cimport Health
from robust_estimation.fusion.judge cimport Judge
from robust_estimation.fusion.lagged cimport Lagged
from robust_estimation.fusion.measurement cimport Measurement
from robust_estimation.fusion.odometer cimport Placement
from robust_estimation.fusion.source cimport Layout
from robust_estimation.fusion.summary cimport Summarizer
from robust_estimation.fusion.timeline cimport Frame, Timeline


cdef class Fuser:
    cdef object settings
    cdef Layout layout
    cdef Judge judge
    cdef Summarizer summarizer
    cdef Timeline timeline
    cdef Lagged lagged
    cdef object continuous
    cdef Health health
    cdef Frame head
    cdef Frame judged
    cdef Placement placement
    cdef long long period
    cdef long long stride
    cdef long long lag
    cdef long long settling
    cdef long long started
    cdef long long forgotten
    cdef object unsettled
    cdef list ready
    cdef int failures

    cpdef object add(self, Measurement measurement)
    cdef void begin(self, object prior, long long barrier) except *
    cdef object step(self, long long stamp)
    cdef void judge_until(self, long long stamp) except *
    cdef void move_local(self, Frame frame, long long elapsed) except *
    cdef object eased(self, object estimate)
    cdef void smooth(self, long long settled, long long due) except *
    cdef void forget(self, long long stamp) except *
