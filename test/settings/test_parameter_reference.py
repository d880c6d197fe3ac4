import re

import pytest
from support.parameter_reference import FILES, ROOT, groups

from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config


@pytest.mark.parametrize("name", FILES)
def test_the_committed_file_is_what_the_settings_say(name):
    assert (ROOT / name).read_text(encoding="utf-8") == FILES[name](), "Run `make parameters`."


def test_every_setting_is_listed_once():
    listed = [name for _, fields in groups() for name, _, _ in fields]
    assert sorted(listed) == sorted(Config.model_fields)


def test_the_filters_page_names_only_real_files():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/filter.md").read_text(encoding="utf-8"))
    package = ROOT / "imu_velocity_ros"
    assert names and all((package / name).exists() or (package / "fusion" / name).exists() for name in names)


def test_the_default_file_gives_the_defaults():
    assert load_config(ROOT / "config/default.yaml") == Config()
