"""The one YAML reader: it builds plain values only, and refuses at once what is too large."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.text import open_text

MOST_CHARACTERS = 1_000_000
MOST_VALUES = 50_000
DEEPEST_NESTING = 20

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's top mapping; an empty file gives an empty one."""
    with open_text(path) as file:
        text, is_unicode = file.read(MOST_CHARACTERS + 1), file.encoding.startswith("utf")
    if len(text) > MOST_CHARACTERS:
        raise ImuVelocityError(f"{path} is larger than the limit of {MOST_CHARACTERS:,} characters. Check the path.")
    text = text.replace("\0", "").replace("\N{NO-BREAK SPACE}", " ").expandtabs(4)
    text = text.replace("%YAML:1.0", "")  # OpenCV's first line, which is not YAML.
    try:
        _check_size(path, text)
        _check_unique_keys(path, yaml.compose(text, _Loader))
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ImuVelocityError(f"{path}{line}: {error.problem}. Write plain YAML, as `key: value`.") from error
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # The last three: as in `!!int x`.
        raise ImuVelocityError(f"{path} is not valid YAML: {' '.join(str(error).split())}. Correct it.") from error
    if not is_unicode and not str(content).isascii():
        raise ImuVelocityError(f"{path} is in a legacy code page, so its letters are unclear. Save it as UTF-8.")
    if content is not None and not isinstance(content, dict):
        raise ImuVelocityError(f"{path} does not hold `key: value` lines. Check the path, and the space after `:`.")
    return {str(key): value for key, value in (content or {}).items()}


def with_plain_keys(content: Mapping[Any, Any]) -> dict[str, Any]:
    return {re.sub(r"[-\s]", "_", str(key).strip().lower()): value for key, value in content.items()}


def as_decimal(text: str) -> str:
    """With a point for a decimal comma. 1,000 could be either, and stays."""
    return text.replace(",", ".") if re.fullmatch(r"[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))", text.strip()) else text


def _check_size(path: Path, text: str) -> None:
    """Counts values as if aliases were written out, before anything is built."""
    values = 0
    anchored: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            values += anchored.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            anchored[event.anchor] = MOST_VALUES  # Until it is closed, an alias of it would never end.
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            anchored[anchor] = values - before
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if len(opened) > DEEPEST_NESTING:
            raise ImuVelocityError(f"{path} is nested deeper than the limit of {DEEPEST_NESTING} levels. Flatten it.")
        if values > MOST_VALUES:
            raise ImuVelocityError(f"{path} holds more than the limit of {MOST_VALUES:,} values. Shorten it.")


def _check_unique_keys(path: Path, node: yaml.Node | None) -> None:
    """YAML loaders silently keep the last of two equal keys."""
    if not isinstance(node, yaml.MappingNode):
        return
    seen = set()
    for key, value in node.value:
        if str(key.value) in seen:
            raise ImuVelocityError(f"{path}, line {key.start_mark.line + 1}: `{key.value}` is given twice. Keep one.")
        seen.add(str(key.value))
        _check_unique_keys(path, value)
