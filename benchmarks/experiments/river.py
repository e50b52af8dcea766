"""Simulation II of the sequential fusion paper, through the `linear` model and config/river.yaml.

A flood passes three sections of a river, and after 300 minutes the first meter reads 8 too high in
each. The paper gives no flows; ours count from the river's usual flow.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from experiments import Row, rms, wander
from experiments.sequential import METHODS, fuse, update
from robust_estimation.config import load_file
from robust_estimation.config.settings import Settings
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import Verdict

CONFIG = Path(__file__).resolve().parents[2] / "config" / "river.yaml"
FLOOD = np.array([150.0, 20.0, 10.0])  # the flows at the start
MINUTES = np.arange(5, 501, 5)
FAULTY = MINUTES > 300
BIAS = 8.0


class Flood(NamedTuple):
    flows: np.ndarray  # (steps, sections)
    readings: np.ndarray  # (steps, meters, sections)
    variances: np.ndarray  # (meters, sections)


class Outcome(NamedTuple):
    flows: np.ndarray
    verdicts: list[Verdict]  # on each meter, at the end


def configured(method: str) -> Settings:
    settings = load_file(CONFIG).settings
    if method == "centralized":
        return replace(settings, method=method)
    return replace(settings, sequential=replace(settings.sequential, form=method))


def flood(settings: Settings, seed: int) -> Flood:
    rng = np.random.default_rng(seed)
    F, Q = np.array(settings.linear.transition), np.array(settings.linear.process_noise)
    flows = wander(rng, FLOOD, F, Q, len(MINUTES))
    stddevs = np.array([meter.stddev for meter in settings.sensors])
    readings = rng.normal(flows[:, None], stddevs)
    readings[FAULTY, 0] += BIAS
    return Flood(flows, readings, stddevs**2)


def through_fuser(settings: Settings, river: Flood) -> Outcome:
    fuser, flows = Fuser(settings), []
    for step, meters in enumerate(river.readings, start=1):
        stamp = step * settings.period
        for meter, values in enumerate(meters):
            fuser.add(Measurement(meter, stamp, values, river.variances[meter]))
        flows.append(fuser.advance(stamp).values)
    return Outcome(np.array(flows), [fuser.verdict(meter) for meter in range(len(river.variances))])


def distance_from_api(method: str) -> float:
    """The fuser's largest, from the same method on plain arrays with the same prior for a bias."""
    settings = configured(method)
    settings = replace(settings, sequential=replace(settings.sequential, bias_stddev=10.0))
    river, model, flows = flood(settings, seed=0), settings.linear, []
    fusion = fuse(method, model.initial_state, model.initial_covariance, bias_stddev=10.0)
    for meters in river.readings:
        fusion.predict(model.transition, model.process_noise)
        update(fusion, [(z, np.eye(3), R) for z, R in zip(meters, river.variances, strict=True)])
        flows.append(fusion.estimate.x)
    return np.abs(through_fuser(settings, river).flows - flows).max()


def reproduce(figure: Figure) -> list[Row]:
    settings = {method: configured(method) for method in METHODS}
    rivers = [flood(settings["exact"], seed) for seed in range(50)]
    outcomes = {m: [through_fuser(settings[m], river) for river in rivers] for m in METHODS}
    flows = {m: np.array([outcome.flows for outcome in outcomes[m]]) for m in METHODS}
    truth = np.array([river.flows for river in rivers])
    shown = {"centralized": "centralized", "I and II as printed": "augmented", "exact": "exact"}
    errors = {label: flows[method] - truth for label, method in shown.items()}

    left, right = figure.subplots(1, 2)
    left.plot(MINUTES, rivers[0].readings[:, :, 2], ".", markersize=3, label=["meter a", "meter b"])
    left.plot(MINUTES, flows["exact"][0, :, 2], "k", linewidth=1, label="exact")
    left.set(title="Flow in the lower section", xlabel="minutes")
    for label, error in errors.items():
        right.plot(MINUTES, rms(error, axis=(0, 2)), label=label)
    right.set(title="RMSE of the flows", xlabel="minutes")
    left.legend()
    right.legend()

    def rmse(when: np.ndarray) -> str:
        return " / ".join(f"{rms(error[:, when]):.2f}" for error in errors.values())

    bias = np.mean([list(outcome.verdicts[0].bias.values()) for outcome in outcomes["exact"]])
    from_api = max(map(distance_from_api, METHODS))
    return [
        ("RMSE before the fault, centralized / as printed / exact", "alike", rmse(~FAULTY)),
        ("RMSE after it, the same", "centralized is worst", rmse(FAULTY)),
        ("Mean estimate of the bias, exact", "8", f"{bias:.2f}"),
        ("Largest difference from the Python API, all four forms", "-", f"{from_api:.0e}"),
    ]
