import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from robust_estimation.config import load_file
from robust_estimation.config.render import render
from robust_estimation.config.settings import SensorSettings, Settings
from robust_estimation.errors import ConfigError

CLEAN = """\
/**:
  ros__parameters:
    rate: 30.0  # café
    integrity_risk: 1.0e-7
    sensors:
      wheels:
        topic: /odom
        type: odometry
        fuse: [vel_x, vel_y]
        stddev: [1.0, 0.5]
"""
EXPECTED = Settings(
    sensors=(SensorSettings("wheels", "/odom", "odometry", ("vel_x", "vel_y"), (1.0, 0.5)),),
    rate=30.0,
    integrity_risk=1e-7,
)
OTHER_NODE = "camera:\n  ros__parameters:\n    rate: 5\n    exposure: 0.1\n"

HARMLESS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tab after colon": CLEAN.replace(": ", ":\t"),
    "exponent": CLEAN.replace("1.0e-7", "1e-7"),
    "integer": CLEAN.replace("30.0", "30"),
    "quoted number": CLEAN.replace("30.0", "'30.0'"),
    "letter case": CLEAN.replace("odometry", "Odometry") + "    model: PLANAR\n",
    "repeated alike": CLEAN + "    rate: 30\n",
    "node name": CLEAN.replace("/**", "localizer"),
    "namespace": "robot:\n"
    + "".join(f"  {line}\n" for line in CLEAN.replace("/**", "fuser").split("\n")),
    "other node": CLEAN + OTHER_NODE,
    "other node, ours named": OTHER_NODE + CLEAN.replace("/**", "/robot/localizer"),
    "wildcard refined": CLEAN.replace("30.0", "5.0") + "fuser:\n  ros__parameters:\n    rate: 30\n",
    "another robot's wildcard": CLEAN.replace("/**", "/a/**")
    + OTHER_NODE.replace("camera", "/b/**"),
    "ours among two": CLEAN.replace("/**", "fuser") + CLEAN.replace("/**", "b").replace("30", "5"),
}


@pytest.mark.parametrize("content", HARMLESS.values(), ids=HARMLESS)
def test_harmless_differences_give_the_same_settings(saved, content):
    loaded = load_file(saved(content))
    assert (loaded.settings, loaded.notes) == (EXPECTED, ())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.encode("cp1252"), "not UTF-8"),
        (CLEAN.encode("utf-16-be"), "not UTF-8"),
        (CLEAN.encode("utf-32"), "not UTF-8"),
        (CLEAN.replace("  ", "\t"), "line 2 is indented with a tab"),
        (CLEAN.replace("rate: ", "rate:\u00a0"), "line 3 has a no-break space"),
        (CLEAN.replace("[1.0,", "[1,"), "'sensors.wheels.stddev' mixes integers and decimals"),
        (CLEAN.replace("30.0", "&r 30.0") + "    fault_duration: *r\n", "*r is an alias"),
        (
            CLEAN.replace("topic: /odom", "<<: &m {topic: /odom, type: imu}\n        <<: *m"),
            "alias",
        ),
        (CLEAN + "    datum:\n", "'datum' has no value"),
        (CLEAN.replace("sensors:\n      wheels", "sensors.wheels"), "has a dot"),
        (CLEAN.replace("/**", "my-node"), "not a node's name"),
        (CLEAN.split("\n", 1)[1], "no node above it"),
        (CLEAN.split("\n", 2)[2], "lack a node"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_ros_would_refuse_is_read_and_noted(saved, content, cause):
    loaded = load_file(saved(content))
    assert loaded.settings == EXPECTED
    (note,) = loaded.notes
    assert "--params-file" in note
    assert cause in note


def test_a_state_named_y_and_nested_rows_are_read_and_noted(saved):
    loaded = load_file(
        saved("""
        /**:
          ros__parameters:
            model: linear
            linear:
              states: [x, y]
              transition: [[1, 2], [3, 4]]
              process_noise: [1, 1]
              initial_covariance: [1, 1]
            sensors: {s: {topic: t, type: scalar, fuse: "y", stddev: 1}}
        """)
    )
    assert loaded.settings.linear.states == ("x", "y")
    assert loaded.settings.linear.transition == ((1, 2), (3, 4))
    assert "boolean" in loaded.notes[0]
    assert "list of lists" in loaded.notes[0]


def doubling_aliases():
    lines = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(9)]
    return "\n".join(["a0: &a0 [1, 2]", *lines])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no parameters"),
        ("just words", "not a parameter file"),
        (b"\x89MCAP0\r\n\x01\x00\x00", "not a text file"),
        (CLEAN + "# \x07", "line 11 has a control character"),
        (CLEAN + "#" * 300_000, "larger than 256 KiB"),
        ("a: " + "[" * 5000, "levels of nesting"),
        ("a: &a [*a]", "levels of nesting"),
        (doubling_aliases(), "more than 50000 values"),
        (CLEAN + "    rate: 20.0\n", "rate: is set twice, on lines 3 and 11"),
        (CLEAN + "      wheels:\n        topic: /b\n", "topic: is set twice, on lines 7 and 12"),
        (CLEAN.replace("    rate", "\trate"), "line 3 is indented with a tab"),
        (CLEAN.replace("30.0", "030"), "octal"),
        (CLEAN.replace("30.0", "30,5"), "decimal point"),
        (CLEAN.replace("/odom", "y"), "quotes"),
        (CLEAN.replace("vel_y]", "vel_y"), "began on line 9"),
        (CLEAN + "        field: [data[0]]\n", "needs quotes"),
        (CLEAN.replace("ros__", "ros_"), "two underscores"),
        (CLEAN.replace("sensors", "sensor"), "did you mean sensors.wheels.topic?"),
        (CLEAN.replace("  wheels:", "- wheels:"), "needs a name"),
        (CLEAN + "  lag: 1.0\n", "line 11 must be indented beneath ros__parameters"),
        (f"```yaml\n{CLEAN}```", "Markdown"),
        (CLEAN.replace("/**", "a") + CLEAN.replace("/**", "b"), "several estimators (/a, /b)"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_an_unreadable_file_is_refused_in_one_line_naming_the_cause(saved, content, cause):
    path = saved(content)
    with pytest.raises(ConfigError) as caught:
        load_file(path)
    (message,) = str(caught.value).splitlines()
    assert message.startswith(f"{path}: ")
    assert cause in message


def test_use_sim_time_is_the_estimators_own(saved):
    assert load_file(saved(CLEAN + "    use_sim_time: true\n")).use_sim_time
    assert not load_file(saved(CLEAN + OTHER_NODE + "    use_sim_time: true\n")).use_sim_time


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(ConfigError, match="No such file"):
        load_file(tmp_path / "absent.yaml")
    with pytest.raises(ConfigError, match="Is a directory"):
        load_file(tmp_path)


@given(
    name=st.text(st.characters(max_codepoint=0xD7FF), max_size=12)
    | st.sampled_from(["y", "No", "1e5", "null", "~", "a: b", "data[0]"]),
    number=st.floats(allow_nan=False, allow_infinity=False),
    comment=st.text(max_size=150),
)
def test_rendered_values_survive_any_comment_and_another_yaml_reader(name, number, comment):
    parameters = {"group": {"name": name, "names": [name, "x"]}, "number": number, "flag": False}
    text = render(parameters, dict.fromkeys(["group", "group.name", "flag"], comment), [comment])
    assert yaml.safe_load(text) == {"/**": {"ros__parameters": parameters}}
