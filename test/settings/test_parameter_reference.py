import re

import pytest
from support.parameter_reference import FILES, ROOT, groups

from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config


@pytest.mark.parametrize("name", FILES)
def test_the_committed_file_is_what_the_settings_say(name):
    assert (ROOT / name).read_text(encoding="utf-8") == FILES[name](), "Run `make parameters`."


def test_every_setting_is_listed_once():
    listed = [name for _, fields in groups() for name, _, _ in fields]
    assert sorted(listed) == sorted(Config.model_fields)


def test_the_filters_page_names_only_real_constants_and_lists_them_all():
    equations, _, table = (ROOT / "docs/filter.md").read_text(encoding="utf-8").partition("## Constants")
    known = {*Parameters.fields, *Config.model_fields}
    assert set(re.findall(r"\b[a-z]{3,}(?:_[a-z]{2,})+(?![a-z_]|\.py)", equations)) <= known
    assert set(Parameters.fields) - set(Config.model_fields) == set(re.findall(r"`(\w+)`", table))


def test_the_default_file_gives_the_defaults():
    assert load_config(ROOT / "config/default.yaml") == Config()
