# Types for local arrays: in a .py file, Cython 3.0 takes only a number as a size.
from robust_estimation.kernels.limits cimport MAX_CHANNELS, MAX_SQUARE, QUANTITIES

ctypedef double PerChannel[MAX_CHANNELS]
ctypedef double ChannelMatrix[MAX_SQUARE]
ctypedef double PerQuantity[QUANTITIES]
