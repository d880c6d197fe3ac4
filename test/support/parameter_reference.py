"""Writes config/default.yaml and docs/parameters.md from the code: `make parameters`."""

import json
import textwrap
from pathlib import Path

from imu_velocity_ros.settings import Config

ROOT = Path(__file__).resolve().parents[2]
BOUNDS = {"minimum": "at least", "maximum": "at most"}

YAML_HEAD = """\
# Every setting, at its default. Copy this file and keep the lines that you change.
# Use it as `--config FILE`, `config:=FILE` or `--ros-args --params-file FILE`.
# Empty lists are commented out, as ROS cannot read them. So are `odom_frame`, which is chosen unless it is set,
# and `clock_offset`, which would override `kalibr`.
# Written by `make parameters`.
/**:
  ros__parameters:
"""

DOCS_HEAD = """\
# Parameters

Each setting has one name: as a key in a config file, as a ROS parameter and as a field of `Config` in Python.
None has to be set. Of the single numbers, only `clock_offset` may be negative.
[config/default.yaml](../config/default.yaml) lists them all, ready to copy.

```yaml
/**:
  ros__parameters:
    output_rate: 90.0
    prediction_time: 0.011
```

| Where | How |
| --- | --- |
| `imu-velocity` commands | `--config FILE` |
| Launch files | `config:=FILE` |
| One node | `--ros-args --params-file FILE`, or `--ros-args -p output_rate:=90.0` |
| Python | `Config(output_rate=90.0)` |

`--config` and `config:=` also take [plain YAML](files.md#configs). `make parameters` writes this page from the code.
"""


def groups():
    """Each settings class's title, with the name, default and JSON schema of its fields."""
    defaults = Config().model_dump(mode="json")
    schemas = Config.model_json_schema()["properties"]
    for group in reversed(Config.__bases__):
        title = group.__doc__.rstrip(".")
        yield title, [(name, defaults[name], schemas[name]) for name in group.model_fields]


def allowed_values(schema):
    """As a sentence, unless the description has given them. The default shows the type."""
    if any(choice not in schema["description"] for choice in schema.get("enum", ())):
        return f" One of {', '.join(f'`{choice}`' for choice in schema['enum'])}."
    bounds = [f"{words} {schema[key]:g}" for key, words in BOUNDS.items() if schema.get(key)]
    return f" {', '.join(bounds).capitalize()}." if bounds else ""


def default_yaml():
    blocks = []
    for title, fields in groups():
        lines = [f"# ---- {title} ----"]
        for name, default, schema in fields:
            choices = f" One of: {', '.join(schema['enum'])}." if "enum" in schema else ""
            lines += ["", *(f"# {line}" for line in textwrap.wrap(schema["description"] + choices, 114))]
            is_left_unset = default == [] or name in ("odom_frame", "clock_offset")
            lines.append(f"{'# ' if is_left_unset else ''}{name}: {json.dumps(default)}")
        blocks.append("\n".join(lines))
    return YAML_HEAD + textwrap.indent("\n\n".join(blocks), "    ") + "\n"


def parameters_page():
    lines = []
    for title, fields in groups():
        lines += ["", f"## {title}", "", "| Name | Default | Meaning |", "| --- | --- | --- |"]
        lines += [
            f"| `{name}` | `{json.dumps(default)}` | {schema['description']}{allowed_values(schema)} |"
            for name, default, schema in fields
        ]
    return DOCS_HEAD + "\n".join(lines) + "\n"


FILES = {"config/default.yaml": default_yaml, "docs/parameters.md": parameters_page}

if __name__ == "__main__":
    for name, text in FILES.items():
        (ROOT / name).write_text(text(), encoding="utf-8")
