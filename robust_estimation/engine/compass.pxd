from robust_estimation.engine.comparison cimport Comparison
from robust_estimation.engine.hypothesis cimport Hypothesis
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.engine.source cimport Source
from robust_estimation.observations.reading cimport Reading


cdef double hold_north(Comparison comparison, Hypothesis hypothesis, Source source, Reading reading, TimeStep time_step) noexcept
cdef void guess_heading(Comparison comparison, Hypothesis hypothesis) noexcept
