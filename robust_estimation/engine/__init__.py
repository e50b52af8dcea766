"""The Kalman filter inside every method, and what is learnt of the sensors on the way.

A sensor is split into sources, one for each observation, which can fail separately. Time is cut
into slices, and a source's samples in a slice are folded into one reading. The filter takes a
hypothesis through a slice. Which hypotheses there are is for the methods to say.
"""
