"""The parts of each sensor that can fail separately, and where their states are kept."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.robust_estimation.fusion.source import MAX_CALIBRATION
from cython.cimports.robust_estimation.models.model import Model


class Source:
    """One group of a sensor's quantities, such as an IMU's rates. `layout.py` fills it in.

    A sound source reads (1 + gain) × truth(t − delay) + bias + white noise, where gain, delay and
    bias are indices of calibration states, or −1.

    slant: likewise, the first of the angles by which its other axes see the forward speed.
    drives_bias: the bias is the slow part of the stated error, and its size follows the statement.
    least_white, most_white: limits on the learnt white variance, as a factor on the stated one.
    checkable: something else sees the same motion, so that a lasting fault can be told from it.
    wheels: reading exactly zero means that the vehicle stands still.
    peers: the other sources that measure the same quantity.
    """

    def __init__(self, names: Sequence[str], codes: Sequence[int], slots: Sequence[int]) -> None:
        """`codes` are the model's, and `slots` the places of the values in a measurement."""
        self.names, self.width = tuple(names), len(names)
        self.gain = self.gain_channel = self.delay = self.slant = -1
        self.least_white = self.most_white = 1.0
        self.peers = []
        channel = cython.declare(cython.int)
        for channel in range(self.width):
            self.quantity[channel], self.slot[channel] = codes[channel], slots[channel]
            self.bias[channel] = -1

    def set_bias(self, first_state: int) -> None:
        for channel in range(self.width):
            self.bias[channel] = first_state + channel

    def bias_state(self, channel: int) -> int:
        return int(self.bias[channel])


class Layout:
    """The state vector: the model's states, then calibration states, then any faults' states."""

    def __init__(self, model: Model, sources: list[Source], sensors: int) -> None:
        self.model, self.sources, self.size = model, sources, model.size
        self.by_sensor = [[] for _ in range(sensors)]
        for source in sources:
            self.by_sensor[source.sensor].append(source)
        self.main_source = [-1] * 6
        # Of each group the first source, and an IMU before any wheels.
        for source in sorted(sources, key=lambda source: (not source.wheels, -source.index)):
            self.main_source[source.group] = source.index

    def add_states(self, count: int, stddev: float, time: float, poor: float = 0.0) -> int:
        """Append Gauss–Markov calibration states, and return the index of the first.

        `poor` is their standard deviation at the start if the sensor was never calibrated.
        """
        first = cython.declare(cython.int, self.size - self.model.size)
        if first + count > MAX_CALIBRATION:
            raise ValueError("no room for more calibration states")
        i = cython.declare(cython.int)
        for i in range(first, first + count):
            self.variance[i], self.time[i] = stddev**2, time
            self.poor_variance[i] = max(poor, stddev) ** 2
        self.size += count
        return int(self.size - count)
