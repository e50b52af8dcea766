import re

from robust_estimation.config import load_file
from robust_estimation.config.render import render

ROBOT_LOCALIZATION = """\
ekf_filter_node:
  ros__parameters:
    two_d_mode: true
    print_diagnostics: true
    smooth_lagged_data: true
    dynamic_process_noise_covariance: true
    odom0: /odom
    odom0_config: [false, false, false, false, false, false, true, true, false,
                   false, false, true, false, false, false]
"""


def test_check_accepts_a_valid_file_and_names_the_key_in_a_wrong_one(command, drive, tmp_path):
    file = tmp_path / "config.yaml"
    file.write_text(render(drive.parameters()))
    outcome = command("check", file)
    assert outcome.code == 0
    assert "fusing gnss, imu, wheels" in outcome.stdout
    file.write_text(render(drive.parameters(rate=-1.0)))
    assert "rate" in command("check", file).refusal


def test_check_prints_a_native_file_that_can_be_saved_as_it_is(command, tmp_path):
    (tmp_path / "ekf.yaml").write_text(ROBOT_LOCALIZATION)
    outcome = command("check", tmp_path / "ekf.yaml")
    (tmp_path / "native.yaml").write_text(outcome.stdout)
    native = load_file(tmp_path / "native.yaml")
    assert not native.translated
    assert native.settings == load_file(tmp_path / "ekf.yaml").settings
    assert "dynamic_process_noise_covariance" in outcome.stderr


def test_the_demo_finds_every_fault_and_beats_a_plain_filter(command, tmp_path):
    outcome = command("demo", "--out", tmp_path)
    assert outcome.code == 0
    pairs = re.findall(r"injected +(\w+):.*\n +found +(\w+)", outcome.stdout)
    assert len(pairs) == 5
    assert all(injected == found for injected, found in pairs)
    plain, live, smoothed = map(float, re.findall(r"([\d.]+) m RMS", outcome.stdout))
    assert max(live, smoothed) < plain / 2
    assert (tmp_path / "report.html").is_file()
