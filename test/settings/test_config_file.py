import pytest
from hypothesis import given
from hypothesis import strategies as st

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config

TEXT = "format_version: 1\n# 25 °C\naccel_unit: g\noutput_rate: 30.5\nuse_mag: true\n"
EXPECTED = Config(accel_unit="g", output_rate=30.5, use_mag=True)
ROS_FILE = """
/robot:
  tracker_node:
    ros__parameters: {output_rate: 30.5, use_sim_time: true}
/**:
  ros__parameters: {accel_unit: g, use_mag: true, output_rate: 1.0}
ekf_filter_node:
  ros__parameters: {frequency: 30.0}
"""
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


def load(folder, text, encoding="utf-8", **overrides):
    (folder / "config.yaml").write_bytes(text.encode(encoding))
    return load_config(folder / "config.yaml", **overrides)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert load(tmp_path, TEXT.replace("\n", "\r\n"), encoding) == EXPECTED


@pytest.mark.parametrize("text", [TEXT.upper(), TEXT.replace("30.5", "30,5"), TEXT + "profile:\n", ROS_FILE])
def test_forms(tmp_path, text):
    assert load(tmp_path, text) == EXPECTED


def test_an_override_wins_unless_it_is_none(tmp_path):
    config = load(tmp_path, TEXT, output_rate=5, accel_unit=None)
    assert (config.output_rate, config.accel_unit) == (5, "g")
    assert load(tmp_path, "") == load_config(None) == Config()


def test_a_shipped_config_goes_by_its_name():
    assert load_config("rtabmap") != Config()
    with pytest.raises(ImuVelocityError, match=r"no config rtab\..*rtabmap"):
        load_config("rtab")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ouptut_rate: 5", "`ouptut_rate` is not a setting.*`output_rate`"),
        ("/**:\n  ros__parameters:\n    use_magg: true", "`use_mag`"),
        ("output_rate: fast", "`output_rate` cannot be fast.*Hz"),
        ("output_rate: 1,000", "cannot be 1,000"),
        ("output_rate: .nan", "cannot be nan"),
        ("format_version: 2", "format_version 2.*Upgrade"),
        ("use_mag: true\nuse_mag: false", "line 2.*twice"),
        ("use_mag: [true\n", "line 2"),
        ("- use_mag", "key: value"),
        ("#" * 2_000_000, "larger than"),
        ("a: " + "[" * 100_000, "nest"),
        (ALIASES, "values"),
        ("a: &a [*a]", "values"),
    ],
    ids=range(13),
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        load(tmp_path, text)


def sections(*named):
    return "".join(f"{name}:\n  ros__parameters: {{{values}}}\n" for name, values in named)


@pytest.mark.parametrize(
    ("first", "second", "values", "cause"),
    [
        ("/a/tracker_node", "/b/tracker_node", "clock_offset: -0.3", "/a and /b, which differ in `clock_offset`"),
        ("/a/**", "/b/tracker_node", "clock_offset: 0.1, use_mag: true", "/a and /b, which differ in `use_mag`"),
        ("tracker_node", "/b/tracker_node", "clock_offset: -0.3", "/tracker_node and /b/tracker_node"),
        ("motion_node", "position_node", "clock_offset: -0.3", "/motion_node and /position_node"),
    ],
)
def test_sections_that_contradict_each_other_are_refused(tmp_path, first, second, values, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        load(tmp_path, sections((first, "clock_offset: 0.1"), (second, values)))
    alike = sections((first, "clock_offset: 0.1, use_sim_time: true"), (second, "clock_offset: 0.1"))
    assert load(tmp_path, alike).clock_offset == 0.1


@pytest.mark.parametrize(
    ("narrow", "broad"), [("/a/**", "/**"), ("/**/tracker_node", "/**"), ("/a/tracker_node", "/**/tracker_node")]
)
def test_the_narrower_section_wins_wherever_it_stands(tmp_path, narrow, broad):
    assert load(tmp_path, sections((narrow, "output_rate: 5"), (broad, "output_rate: 9"))).output_rate == 5


def test_a_config_never_runs_code(tmp_path):
    with pytest.raises(ImuVelocityError, match="plain YAML"):
        load(tmp_path, f"profile: !!python/object/apply:os.mkdir ['{tmp_path}/ran']")
    assert not (tmp_path / "ran").exists()


WORDS = ["use_mag", "imu_from_body", "ros__parameters", "format_version", "!!int", "!!binary", "2024-13-45", "&a", "*a"]


@given(st.lists(st.sampled_from([*WORDS, ": ", ": ", "\n", "\n  ", " ", "1", "<<", *"[]{},?-'\0"]), max_size=14))
def test_any_text_gives_a_config_or_a_message(tmp_path_factory, parts):
    try:
        assert isinstance(load(tmp_path_factory.mktemp("config"), "".join(parts)), Config)
    except ImuVelocityError as error:
        assert "config.yaml" in str(error)


def test_the_path_may_be_given_by_its_released_name():
    assert load_config(path="rtabmap", output_rate=5).visual_topic == "/rtabmap/odom"
