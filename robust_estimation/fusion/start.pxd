from robust_estimation.fusion.judge cimport Belief
from robust_estimation.fusion.source cimport Layout

cdef Belief first_belief(Layout layout, object prior, long long stamp)
