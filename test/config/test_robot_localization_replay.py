import csv
import math
from pathlib import Path

import pytest

from robust_estimation.cli import main

# Where robot_localization's own test ends on its simulated Jackal bag: its output, not the truth.
END = (1.02, 3.43, 0.74)


OVERRULED = pytest.mark.xfail(
    strict=True, reason="the accelerometer overrules the skidding wheels, and it ends 1.6 m away"
)


@pytest.mark.parametrize(
    "method", ["centralized", pytest.param("hypothesis_bank", marks=OVERRULED)]
)
def test_the_jackal_ends_within_a_metre_of_where_robot_localization_does(shared, tmp_path, method):
    bag = shared / "data" / "bags" / "jackal_sim.bag"
    config, text = tmp_path / "ekf.yaml", Path(__file__).with_name("jackal_ekf.yaml").read_text()
    config.write_text(f"{text}    method: {method}\n")
    options = ["--config", str(config), "--out", str(tmp_path / "out"), "--no-report"]
    assert main(["replay", str(bag), *options]) == 0
    with (tmp_path / "out" / "filtered.csv").open(newline="") as table:
        *_, last = csv.DictReader(table)
    assert math.dist([float(last[f"pos_{axis}"]) for axis in "xyz"], END) < 1.0
