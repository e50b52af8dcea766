"""The inertial model beside the planar one: on real six-axis drives, and on a looping flight.

    python benchmarks/three_dimensions.py [DRIVES]

DRIVES is a folder with `golfcart` and `highway`, each holding imu.csv, odom.csv, gnss.csv and
truth.csv; without it only the simulated flight is run. Both models get the same fixes, wheel speed
and stated noise; `inertial` also gets the other five axes of the IMU and the fixes' altitude.
"""

import sys
from pathlib import Path

import numpy as np

from robust_estimation import simulate
from robust_estimation.config import from_parameters
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import ACCELERATION, ANGULAR_RATE, POSITION, VELOCITY
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.simulate import trial

DRIVES = [("golfcart", "imu"), ("highway", "imu"), ("highway", "imu_uncalibrated")]
METHODS = "hypothesis_bank", "sequential", "desynchronized"


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def horizontal_rmse(folder, imu_file, model, method="hypothesis_bank", watch=None):
    """Of the filtered and the smoothed estimate, from ten seconds in."""
    fixes, imu, odom, truth = (
        read(folder / f"{n}.csv") for n in ("gnss", imu_file, "odom", "truth")
    )
    geodesy = Geodesy([float(fixes[key][0]) for key in ("lat_deg", "lon_deg", "alt_m")])
    place = np.array(geodesy.to_map(fixes["lat_deg"], fixes["lon_deg"], fixes["alt_m"]))
    sigma, still = np.nan_to_num(fixes["sigma_h_m"], nan=3.0), np.zeros(len(odom))
    columns = {
        **dict(zip(POSITION, zip(place, (sigma, sigma, 2 * sigma), strict=True), strict=True)),
        "vel_x": (odom["vx"], 0.1),
        **dict.fromkeys(VELOCITY[1:], (still, 0.05)),
        **{name: (imu[f"w{a}"], 0.01) for name, a in zip(ANGULAR_RATE, "xyz", strict=True)},
        **{name: (imu[f"a{a}"], 0.2) for name, a in zip(ACCELERATION, "xyz", strict=True)},
    }
    planar = model == "planar"
    sensors = {
        "gnss": ("navsatfix", fixes, POSITION[:2] if planar else POSITION),
        "imu": ("imu", imu, ("yaw_rate",) if planar else ANGULAR_RATE + ACCELERATION),
        "wheels": ("odometry", odom, VELOCITY[:2] if planar else VELOCITY),
    }
    parameters = {n: {"topic": n, "type": s[0], "fuse": list(s[2])} for n, s in sensors.items()}
    settings = from_parameters({"model": model, "method": method, "sensors": parameters}).settings

    measurements = []
    for index, (_, table, names) in enumerate(sensors.values()):
        values = np.column_stack([columns[name][0] for name in names])
        variances = np.column_stack([columns[name][1] + 0 * table["t"] for name in names]) ** 2
        for time, value, variance in zip(table["t"], values, variances, strict=True):
            measurements.append(Measurement(index, round(time * 1e6) * 1000, value, variance))
    measurements.sort()
    fuser, period, filtered, smoothed = Fuser(settings), settings.period, [], []
    due = -(-measurements[0].stamp // period) * period
    for measurement in measurements:
        while due < measurement.stamp:
            filtered.append(fuser.advance(due))
            smoothed += fuser.smoothed()
            if watch:
                watch(fuser, filtered[-1])
            due += period
        fuser.add(measurement)

    true = geodesy.to_map(truth["lat_deg"], truth["lon_deg"], truth["alt_m"])
    figures = []
    for estimates in (filtered, smoothed + fuser.flush()):
        rows = np.array([(e.stamp / 1e9, *e.values[:2]) for e in estimates])
        rows = rows[(rows[:, 0] > rows[0, 0] + 10) & (rows[:, 0] < truth["t"][-1])]
        errors = [rows[:, 1 + i] - np.interp(rows[:, 0], truth["t"], true[i]) for i in range(2)]
        figures.append(np.sqrt(np.mean(np.sum(np.square(errors), axis=0))))
    return figures


def main():
    if len(sys.argv) > 1:
        print("horizontal RMSE in metres, filtered (smoothed)")
        for name, imu_file in DRIVES:
            print(f"{name + '/' + imu_file:28}", end="")
            for model in ("planar", "inertial"):
                live, lagged = horizontal_rmse(Path(sys.argv[1]) / name, imu_file, model)
                print(f"{model} {live:5.2f} ({lagged:4.2f})   ", end="")
            print()

    print("five looping flights: RMSE of position in m and of attitude in degrees")
    for method in METHODS:
        figures = []
        for seed in range(5):
            flight = trial.run(simulate.looping_flight(seed=seed), method=method)
            settled = flight.times > 20
            errors = flight.errors(*POSITION), np.degrees(flight.attitude_errors())
            figures.append([np.mean(error[settled] ** 2) for error in errors])
        print(f"{method:28}" + "  ".join(f"{x:5.2f}" for x in np.sqrt(np.mean(figures, axis=0))))


if __name__ == "__main__":
    main()
