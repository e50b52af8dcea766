import pytest
from fleet_rig import PARAMETERS, Outcome, cluster

from robust_estimation import cli
from robust_estimation.config.render import render


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(render(PARAMETERS))
    return path


@pytest.fixture
def fleet(capsys, config, tmp_path):
    pytest.importorskip("distributed", reason="the extra `fleet` is not installed")

    def run(*arguments, out=tmp_path / "out", report=False):
        arguments += ("--config", config, "--out", out, *["--no-report"] * (not report))
        code = cli.main(["fleet", *map(str, arguments)])
        return Outcome(code, *capsys.readouterr(), out)

    return run


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """The address of a cluster whose one worker has two threads."""
    pytest.importorskip("distributed", reason="the extra `fleet` is not installed")
    with cluster(tmp_path_factory.mktemp("cluster"), workers=1, threads=2) as (address, _):
        yield address


@pytest.fixture
def on_cluster(fleet, scheduler):
    return lambda *arguments, **options: fleet(*arguments, "--scheduler", scheduler, **options)
