from robust_estimation.fusion.branches cimport Branches
from robust_estimation.fusion.hypothesis cimport Fault, Hypothesis
from robust_estimation.fusion.slicer cimport Slice
from robust_estimation.fusion.source cimport Layout
from robust_estimation.models.model cimport Model, Reading


cdef class Chain:
    cdef Branches branches
    cdef Layout layout
    cdef Model model
    cdef list offspring
    cdef double duration
    cdef double trial_period
    cdef double clock

    cdef void branch(self, Hypothesis parent, Hypothesis child, Slice piece) except *
    cdef void offer(self, Hypothesis child, double probability, double probation) except *
    cdef void explain_surprise(self, Hypothesis parent, Reading* reading, Slice piece) except *
    cdef void suspect_peer(self, Hypothesis parent, Hypothesis child, int index, Slice piece) except *
    cdef void try_slack(self, Hypothesis leader, Slice piece) except *
    cdef void doubt_reckoning(self, Hypothesis parent, Reading* reading, Slice piece) except *
    cdef long due(self, Reading* reading, double period, double phase) noexcept
    cdef void try_faults(self, Hypothesis leader, Reading* reading, Slice piece) except *
    cdef bint stalls(self, Hypothesis leader, Reading* reading) noexcept
    cdef void try_changes(self, Hypothesis leader, Reading* reading, Slice piece) except *
    cdef void try_clean_slate(self, Hypothesis leader, Reading* reading, Slice piece) except *
    cdef void blame_another(self, Hypothesis leader, Reading* reading, Slice piece, long count) except *
    cdef double hazard(self, Hypothesis hypothesis, Fault* fault) except? -1
