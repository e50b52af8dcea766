from robust_estimation.kernels.limits cimport MAX_CHANNELS, MAX_SQUARE


cdef class Reading:
    cdef readonly int source
    cdef readonly int measured  # a bit for each channel that it holds
    cdef readonly int varying  # and for each that is more than a standing zero
    cdef readonly int first  # and for each whose quantity nothing has measured before
    cdef readonly int samples
    cdef readonly double value[MAX_CHANNELS]
    cdef readonly double noise[MAX_CHANNELS]  # variance of the white part of the error
    cdef readonly double stated[MAX_CHANNELS]  # one sample's variance, as the sensor states it
    cdef readonly double scatter[MAX_CHANNELS]  # the same, as it has been found
    cdef readonly double pace[MAX_CHANNELS]  # the mean square of its rate of change
    cdef readonly double step[MAX_CHANNELS]  # the size of a jump
    cdef double push, push_noise  # the acceleration that wheels show, and its variance; or zeros
    cdef double change[MAX_CHANNELS]  # since its last reading
    cdef double tolerance[MAX_CHANNELS]  # variance that a lag behind a better source would add
    cdef double margin[MAX_CHANNELS]  # variance that is forgiven it, however fine it has been
    cdef double lowest, highest  # where sources vote, of their fresh readings and this one
    cdef int betters[MAX_CHANNELS]  # how many live sources outrank it
    cdef readonly bint correlated  # else the next two are not filled in
    cdef double correlation[MAX_SQUARE]  # of the channels' errors; the rows are MAX_CHANNELS long
    cdef double root[MAX_SQUARE]  # its lower Cholesky factor
    cdef readonly double age  # seconds before the slice's end
    cdef readonly double gap  # seconds since the source last said anything new
    cdef readonly double interval  # seconds between its readings
    cdef double lever[3]
    cdef double angles[3]  # roll, pitch and yaw, of an orientation
    cdef double beam[3]  # of a rangefinder; zero otherwise
    cdef double outlier_prior
    cdef readonly bint jumped  # by far more than it usually changes
    cdef readonly bint wild  # and by more than it lately ever has
    cdef readonly int repeats  # readings in a row that were exactly the same, beyond its habit
    cdef readonly bint returns  # with something new, after a silence of more than a manoeuvre
    cdef readonly bint at_rest  # exactly zero, for a while
    cdef bint starts  # it has just come to rest, or left it
    cdef bint opens  # it is the first to be used of a source that is not direct
    cdef int depends_on  # of a constraint: the source that must be believed, or −1
