from robust_estimation.models.model cimport MAX_CHANNELS, Model

cdef enum:
    MAX_CALIBRATION = 32

# In the order of settings.OUTLIER_POLICIES.
cdef enum:
    NO_POLICY, PSEUDO_BAYESIAN, ADAPTIVE, SHORTENED, SELECTOR, LINEAR_ROBUST


cdef class Source:
    cdef public int index, sensor, group, width
    cdef public tuple names
    cdef int quantity[MAX_CHANNELS]
    cdef int slot[MAX_CHANNELS]
    cdef int bias[MAX_CHANNELS]
    cdef public int gain, gain_channel, delay, slant
    cdef public bint drives_bias
    cdef public double least_white, most_white
    cdef public int policy
    cdef public double outlier_probability, outlier_persistence, outlier_scale
    cdef public double fault_probability, fault_range
    cdef public bint checkable, relative, gravity, wheels
    cdef public list peers


cdef class Layout:
    cdef readonly Model model
    cdef readonly list sources
    cdef readonly list by_sensor
    cdef readonly int size
    cdef public bint in_map
    cdef double variance[MAX_CALIBRATION]
    cdef int main_source[6]
    cdef double poor_variance[MAX_CALIBRATION]
    cdef double time[MAX_CALIBRATION]
