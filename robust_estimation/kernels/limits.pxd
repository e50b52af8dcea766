# The sizes of fixed arrays. `Source` and `Measurement` check them; all other room is allocated.
cdef enum:
    MAX_CHANNELS = 6  # values in one reading
    MAX_SQUARE = MAX_CHANNELS * MAX_CHANNELS
    MAX_FAULTS = 4  # faults that have states of their own, in one hypothesis
    QUANTITIES = 15
    MAX_COUNT = 1000000  # where a count of samples stops, long before it would overflow
