from robust_estimation.kernels.limits cimport MAX_CHANNELS
from robust_estimation.kernels.linalg cimport Doubles
from robust_estimation.models.model cimport Model
from robust_estimation.observations.observation cimport Observation

# In the order of settings.OUTLIER_POLICIES.
cpdef enum:
    NO_POLICY, PSEUDO_BAYESIAN, ADAPTIVE, SHORTENED, SELECTOR, LINEAR_ROBUST

# What a vehicle cannot do. Each is a source of zeros that belongs to no sensor.
cpdef enum:
    NO_CONSTRAINT, GRIP, REST, CLIMB, NORTH


cdef struct Numbers:
    # Those of robust_estimation.priors that compiled code needs.
    double beat, manoeuvre, memory, slip, veer, turn_agility, askew, misstatement
    double outlier_persistence, margin, telltale, least_white


cdef class Source:
    cdef public int index, sensor, width, rank, stage, constraint
    cdef public tuple names
    cdef public Observation observation
    cdef public object kind
    cdef public list peers, witnesses, siblings
    cdef public int slot[MAX_CHANNELS]
    cdef public int state[MAX_CHANNELS]
    cdef public int bias[MAX_CHANNELS]
    cdef public int slow[MAX_CHANNELS]
    cdef public int askew[MAX_CHANNELS]
    cdef public int scale, best_scale, main, delay
    cdef public int covers, outranks, measured_by_wheels
    cdef public bint follows, learns, screened, slips, floating, relative
    cdef public double slow_share, slow_time, slip, usual_bias, usual_scale
    cdef public double blocked
    cdef public int policy
    cdef public double outlier_probability, outlier_persistence, outlier_scale


cdef class Layout:
    cdef readonly Model model
    cdef readonly list sources, by_sensor, beacons
    cdef readonly int size, largest
    cdef readonly Numbers numbers
    cdef readonly double gate[MAX_CHANNELS + 1]
    cdef readonly list calibration
    cdef public bint in_map, reckons, exact_timing, adapts, heavy_tails, prefers_forwards, votes
    cdef public int fixed, measured
    cdef public double gravity, acceleration_noise, rate_noise
    cdef public list notes
