"""Cut an estimation step into slices, each one prediction and a reading from some sources."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import exp
from cython.cimports.robust_estimation.fusion.experience import Experience
from cython.cimports.robust_estimation.fusion.folding import Folder
from cython.cimports.robust_estimation.fusion.measurement import CONTROL, Measurement
from cython.cimports.robust_estimation.fusion.source import Layout, Source
from cython.cimports.robust_estimation.kernels.linalg import allocate, copy
from cython.cimports.robust_estimation.models.model import (
    ACCELERATION,
    ANGULAR_RATE,
    GENERIC,
    MAX_CHANNELS,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Reading,
)

LONGEST_SLICE = cython.declare(cython.longlong, 100_000_000)  # ns over which rates are held
MOST_SLICES = cython.declare(cython.longlong, 600)  # bounds the work of crossing a long gap


class Slice:
    """One prediction and the readings that follow it, the same for every hypothesis.

    Calibration state i becomes kept[i] × itself, plus noise of variance noise[i].
    """

    def __dealloc__(self) -> None:
        PyMem_Free(self.kept)


class Slicer:
    def __init__(self, layout: Layout, period: int) -> None:
        self.layout, self.period, self.folder = layout, period, Folder(layout)
        # What is nearly linear goes first, so that the rest is linearised at better values.
        rank = (ANGULAR_RATE, ORIENTATION, VELOCITY, ACCELERATION, POSITION, GENERIC)
        self.order = [s for group in rank for s in layout.sources if s.group == group]
        self.samples = [[] for _ in layout.by_sensor]

    def cut(
        self, measurements: list[Measurement], start: int, end: int, experience: Experience
    ) -> list[Slice]:
        """Slices that cover (start, end], from measurements in order of time.

        A vehicle's step is cut evenly. A linear model's is cut at each stamp, which is exact.
        """
        slices, first, total = [], 0, len(measurements)
        length = self.period if self.layout.model.discrete else end - start
        if not self.layout.model.exact_timing:
            pieces = min((length + LONGEST_SLICE - 1) // LONGEST_SLICE, MOST_SLICES)
            length = min((length + pieces - 1) // pieces, 5 * LONGEST_SLICE)
        start = max(start, end - MOST_SLICES * length)
        while start < end:
            stop, last = min(start + length, end), first
            while last < total and cython.cast(Measurement, measurements[last]).stamp <= stop:
                last += 1
            if self.layout.model.exact_timing:
                slices += self.cut_exactly(measurements, first, last, start, stop, experience)
            else:
                slices.append(
                    self.fold(measurements, first, last, start, stop, not slices, experience)
                )
            first, start = last, stop
        return slices

    def cut_exactly(
        self,
        measurements: list[Measurement],
        first: int,
        total: int,
        start: int,
        end: int,
        experience: Experience,
    ) -> list[Slice]:
        """Fold nothing. A discrete model makes its transition first, with the latest input."""
        discrete, slices = self.layout.model.discrete, []
        for i in range(first, total if discrete else first):
            measurement = cython.cast(Measurement, measurements[i])
            if measurement.sensor == CONTROL and measurement.stamp < end:
                copy(experience.control, measurement.value, MAX_CHANNELS)
        held = cython.declare(cython.double[6])
        copy(held, experience.control, MAX_CHANNELS)
        while first < total or start < end:
            stop, last, heard = end, first, cython.cast(cython.ulonglong, 0)
            if first < total and not discrete:
                stop = cython.cast(Measurement, measurements[first]).stamp
            while last < total:
                measurement = cython.cast(Measurement, measurements[last])
                bit = cython.cast(cython.ulonglong, measurement.sensor != CONTROL) << max(
                    measurement.sensor, 0
                )
                if measurement.stamp > stop or heard & bit:
                    break
                heard |= bit
                last += 1
            piece = self.fold(measurements, first, last, start, stop, not slices, experience)
            if discrete:
                copy(piece.conditions.control, held, MAX_CHANNELS)
            slices.append(piece)
            first, start = last, stop
        return slices

    def fold(
        self,
        measurements: list[Measurement],
        first: int,
        last: int,
        start: int,
        end: int,
        ticks: bool,
        experience: Experience,
    ) -> Slice:
        layout, source = self.layout, cython.declare(Source)
        reading = cython.declare(cython.pointer(Reading))
        piece = cython.cast(Slice, Slice.__new__(Slice))
        conditions = cython.address(piece.conditions)
        piece.stamp, conditions.dt, conditions.ticks = end, (end - start) * 1e-9, ticks
        copy(conditions.control, experience.control, MAX_CHANNELS)
        copy(conditions.agility, experience.agility, 2)

        room = 0
        for i in range(first, last):
            measurement = cython.cast(Measurement, measurements[i])
            if measurement.sensor == CONTROL:
                copy(experience.control, measurement.value, MAX_CHANNELS)
                continue
            samples = cython.cast(list, self.samples[measurement.sensor])
            if not samples:
                room += len(layout.by_sensor[measurement.sensor])
            samples.append(measurement)

        states = layout.size - layout.model.size
        piece.kept = allocate(2 * states + room * (cython.sizeof(Reading) // 8 + 1))
        piece.noise = piece.kept + states
        piece.readings = cython.cast(cython.pointer(Reading), piece.noise + states)
        for i in range(states):
            piece.kept[i] = exp(-conditions.dt / layout.time[i])
            piece.noise[i] = layout.variance[i] * (1 - piece.kept[i] ** 2)

        for source in self.order:
            samples = cython.cast(list, self.samples[source.sensor])
            reading = piece.readings + piece.count
            if samples and self.folder.read(reading, source, samples, end, experience):
                piece.count += 1
                if source.group == ANGULAR_RATE:
                    experience.sensed_at[1] = end
                    piece.turning |= source.wheels and not reading.at_rest
                elif source.group == ACCELERATION:
                    experience.sensed_at[0] = end
            else:
                reading = cython.NULL
            if source.drives_bias:
                self.follow_stated_error(piece, reading, source, experience)
        for i in range(first, last):
            sensor = cython.cast(Measurement, measurements[i]).sensor
            if sensor != CONTROL:
                del cython.cast(list, self.samples[sensor])[:]
        for i in range(2):
            conditions.sensed[i] = 0 <= end - experience.sensed_at[i] < 1_500_000_000
        return piece

    def follow_stated_error(
        self, piece: Slice, reading: Reading, source: Source, experience: Experience
    ) -> None:
        """Keep the slow error's variance at what the sensor states, as when RTK comes and goes."""
        habits = experience.habits + source.index
        for channel in range(source.width):
            state = source.bias[channel] - self.layout.model.size
            before = after = habits.slow[channel]
            for row in range(reading.rows if reading != cython.NULL else 0):
                if reading.channel[row] == channel:
                    after = habits.slow[channel] = reading.stated[row]
            if after < before:
                piece.kept[state] *= after / before
            piece.noise[state] = after - before * piece.kept[state] ** 2
