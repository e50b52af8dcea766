from robust_estimation.engine.experience cimport Experience
from robust_estimation.engine.source cimport Source
from robust_estimation.engine.time_step cimport TimeStep
from robust_estimation.observations.reading cimport Reading

cdef void share_misfit(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef bint poll(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef void allow_for_lag(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef void forgive_lag(Source source, Reading reading, TimeStep time_step, Experience experience) noexcept
cdef double lag_error(Source better, int quantity, Experience experience) noexcept
