"""The parts of each sensor that can fail separately, and where their states are kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS, MAX_FAULTS
from cython.cimports.robust_estimation.models.model import PUSH, SPEED, Model
from cython.cimports.robust_estimation.observations.observation import Observation

from robust_estimation.kernels.quantiles import chi_squared
from robust_estimation.priors import Kind, Priors

MOST_FAULTS = MAX_FAULTS


class Source:
    """One observation by one sensor, such as an IMU's rates. `layout.py` fills it in.

    A sound source reads exp(scale) × truth(t − delay) + bias + slow error + white noise. Those
    fields hold the indices of calibration states, or −1. Only the `main` channel has a scale.

    best_scale: the scale of the best source of the same quantity, which may be itself.
    slow: in units of the stated error, times `slow_share`; it lasts `slow_time` seconds.
    askew: the angles by which the other axes see the forward speed.
    state: the model's state that each channel measures most directly.
    covers: a bit for each quantity that the estimate follows this source in.
    outranks: the same, and for an accelerometer the speeds that it predicts.
    usual_bias, usual_scale: how large those may be without being worth a word.
    measured_by_wheels: of a constraint, a bit for each channel that wheels report too.
    floating: its zero is unknown in the world, so its first reading sets its bias.
    slip: the share of its own reading by which it may disagree with its peers.
    peers: the other sources of the same quantity. `witnesses` are all that can check it.
    siblings: the sources, of its sensor or of one in the same device, that tend to fail with it.
    A constraint's is the source that it depends on.
    """

    def __init__(
        self, observation: Observation, kind: Kind, names: Sequence[str], slots: Sequence[int]
    ) -> None:
        """`slots` are the places of its values in a measurement."""
        if len(names) > MAX_CHANNELS:
            raise ValueError(f"a source may have {MAX_CHANNELS} channels, not {len(names)}")
        self.observation, self.kind, self.rank = observation, kind, kind.rank
        self.names, self.width = tuple(names), len(names)
        for i in range(MAX_CHANNELS):
            self.bias[i] = self.slow[i] = self.askew[i] = self.state[i] = -1
        self.scale = self.best_scale = self.delay = self.sensor = -1
        self.peers, self.witnesses, self.siblings = [], [], []
        self.slips, self.slow_share, self.usual_scale = kind.slips, 1.0, kind.scale
        self.blocked = kind.blocked
        for channel, slot in enumerate(slots):
            self.slot[channel] = slot
            if observation.group >= 0:
                quantity = observation.group + observation.axis[channel]
                self.state[channel] = self.observation.model.state_of[quantity]

    def be_followed(self) -> None:
        self.follows = True
        for channel in range(self.width):
            self.covers |= 1 << (self.observation.group + self.observation.axis[channel])
        self.outranks = self.covers | self.covers >> PUSH << SPEED


class Calibration(NamedTuple):
    """A state that starts with `variance` and changes by its own size in `time` seconds.

    Unless it `reverts` to zero, it creeps at random, and its variance never passes the first.
    """

    variance: float
    time: float
    reverts: bool


class Layout:
    """The state vector: the model's states, then calibration states, then any faults' states.

    exact_timing: slices end at the measurements' own stamps, and nothing is averaged.
    reckons: the estimate is in odom, and nothing but rates is measured.
    adapts: noise is learnt, rather than taken as stated.
    heavy_tails: an outlier may be of any size.
    votes: like sources are equals, so none is followed while a peer is believed.
    fixed, measured: a bit for each quantity that never changes, and that some sensor measures.
    gate: the χ² that a sound reading seldom passes, by degrees of freedom.
    """

    def __init__(self, model: Model, sources: list[Source], sensors: int, priors: Priors) -> None:
        self.model, self.sources, self.numbers = model, sources, asdict(priors)
        self.size, self.largest = model.size, model.size + 2 * MAX_FAULTS * MAX_CHANNELS
        self.calibration, self.notes = [], []
        self.by_sensor = [[s for s in sources if s.sensor == sensor] for sensor in range(sensors)]
        self.beacons = [source for source in sources if source.observation.ranging]
        for freedom in range(1, MAX_CHANNELS + 1):
            self.gate[freedom] = chi_squared(priors.false_alarm, freedom)

    def add_state(self, stddev: float, time: float, reverts: bool = False) -> int:
        self.calibration.append(Calibration(stddev**2, time, reverts))
        self.size += 1
        self.largest += 1
        return int(self.size - 1)
