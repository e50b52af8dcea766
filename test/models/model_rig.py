"""Random states of the rigid body, and finite differences about them."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from robust_estimation.models.rigid_body import RigidBody
from robust_estimation.quantities import ACCELERATION, MODEL_QUANTITIES, ORIENTATION, QUANTITIES

SEEDS = st.integers(0, 2**32 - 1).map(np.random.default_rng)
MODELS = {name: RigidBody(names, name != "track") for name, names in MODEL_QUANTITIES.items()}
EVERYTHING = 2 ** len(QUANTITIES) - 1


class Point(NamedTuple):
    mean: np.ndarray
    attitude: Rotation
    sensed: int  # a bit for each quantity that a sensor measures

    def of(self, model, group):
        """Three quantities, with zero for those that the model lacks."""
        states = [model.state_of[QUANTITIES.index(name)] for name in group]
        return np.array([self.mean[state] if state >= 0 else 0.0 for state in states])


def random_point(name, random, sensed=None):
    """By default, any subset of the model's quantities is sensed."""
    model, names = MODELS[name], MODEL_QUANTITIES[name]
    mean = random.normal(size=model.size)
    mean[len(names) :] *= 0.05  # the lead, in seconds
    mean[[i for i, each in enumerate(names) if each in ORIENTATION]] = 0.0
    attitude = Rotation.from_quat(
        random.normal(size=4) * [model.axes == 3, model.axes == 3, model.axes > 1, 1]
    )
    sensed = int(random.integers(EVERYTHING)) if sensed is None else sensed
    lacking = sum(1 << QUANTITIES.index(each) for each in ACCELERATION if each not in names)
    return Point(mean, attitude, sensed & ~lacking)


def finite_differences(function, size):
    steps = 1e-6 * np.eye(size)
    return np.transpose([(function(step) - function(-step)) / 2e-6 for step in steps])
