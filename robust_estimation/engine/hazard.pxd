from robust_estimation.engine.hypothesis cimport Fault, Hypothesis
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.engine.source cimport Source

cdef double hazard_of(Hypothesis hypothesis, Fault fault, Source source, TimeStep time_step) noexcept
cdef double ageing(double lives) noexcept
cdef bint is_witnessed(Source source, TimeStep time_step) noexcept
cdef bint moves_against(Hypothesis hypothesis, Source wheels) noexcept
cdef bint is_too_slow_to_tell(Hypothesis hypothesis, Source source, TimeStep time_step) noexcept
cdef bint accuses_itself(Hypothesis hypothesis, Source source, TimeStep time_step) noexcept
cdef bint has_only_liars(Hypothesis hypothesis, Source source, TimeStep time_step) noexcept
