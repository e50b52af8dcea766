import csv
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from robust_estimation import cli, simulate
from robust_estimation.config.render import render


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str
    out: Path | None = None

    def rows(self, name):
        with (self.out / name).open(newline="") as file:
            return list(csv.DictReader(file))

    def table(self, name="filtered.csv"):
        return np.genfromtxt(self.out / name, delimiter=",", names=True)

    @property
    def summary(self):
        assert self.code == 0, self.stderr
        return json.loads((self.out / "summary.json").read_text(), parse_constant=pytest.fail)

    @property
    def refusal(self):
        """The one line with which bad input is refused."""
        assert self.code == 2
        (line,) = self.stderr.splitlines()
        return line


@pytest.fixture
def command(capsys):
    def run(*arguments):
        code = cli.main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def replay(command, tmp_path):
    """Replays a bag with a parameter dict or file; the report is written only if asked for."""

    def run(bag, config, *flags, out="out", report=False):
        if isinstance(config, dict):
            text, config = render(config), tmp_path / "config.yaml"
            config.write_text(text)
        flags += () if report else ("--no-report",)
        outcome = command("replay", bag, "--config", config, "--out", tmp_path / out, *flags)
        outcome.out = tmp_path / out
        return outcome

    return run


@pytest.fixture(scope="session")
def drive():
    """A minute in which the receiver is 30 m off for a while."""
    return simulate.ground_drive(60.0, [simulate.Fault("gnss", "step", 30.0, 15.0, 30.0)])


@pytest.fixture(scope="session")
def drive_bag(drive, tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "drive"
    drive.write_bag(path)
    return path
