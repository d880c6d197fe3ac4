"""A config from a file: plain `key: value` YAML, or a ROS parameter file."""

import re
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from itertools import combinations
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.resources import share_folder
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.yaml_file import as_decimal, read_yaml, with_plain_keys

FORMAT_VERSION = 1
NODE_NAMES = tuple(f"{kind}_node" for kind in ("tracker", "motion", "heading", "velocity", "position"))
_OWN_NODE = re.compile(rf"(\*|{'|'.join(NODE_NAMES)}|imu_velocity\w*)$")
_SIMILAR_NAME = 0.85
# A file shared with the nodes may hold these, which mean nothing offline.
_NODE_KEYS = {"use_sim_time"}


def load_config(path: Path | str | None, **overrides: Any) -> Config:
    """An override that is None leaves the file's value, or the default."""
    return load_node_config(path, "", overrides)


def load_node_config(path: Path | str | None, node: str, overrides: Mapping[str, Any]) -> Config:
    """`node` is its full name, by which it finds its own among the sections of several robots or nodes."""
    path = config_path(path) if path else None
    values = _read_values(path, node.lower()) if path else {}
    given = {key: value for key, value in overrides.items() if value is not None}
    where = f"{path}: " if path else ""
    for key in values | given:
        if key not in Config.model_fields:
            nearest = get_close_matches(key, [*Config.model_fields, *_NODE_KEYS, "format_version"], 1, cutoff=0)[0]
            raise ImuVelocityError(f"{where}`{key[:80]}` is not a setting. The nearest known one is `{nearest}`.")
    try:
        return Config(**{key: _as_meant(key, value) for key, value in (values | given).items()})
    except ValidationError as error:
        fault = error.errors()[0]
        if not fault["loc"]:
            raise ImuVelocityError(f"{where}{fault['msg']}") from error
        key = str(fault["loc"][0])
        cause = f"`{key}` cannot be {str((values | given).get(key))[:80]}: {fault['msg'].rstrip('.')}"
        raise ImuVelocityError(
            f"{'' if key in given else where}{cause}. {Config.model_fields[key].description}"
        ) from error


def unused_sections(path: Path, is_used: Callable[[str], bool] | None = None) -> list[str]:
    """The node sections of a file that look meant for us and are left out: by `load_config`, or by that rule."""
    sections = dict(_ros_sections(with_plain_keys(read_yaml(path))))
    used = [name for name in sections if is_used(name)] if is_used else _own_sections(sections)

    def is_ours(name: str) -> bool:
        is_named_alike = get_close_matches(name.rpartition("/")[2], NODE_NAMES, 1, _SIMILAR_NAME)
        return bool(is_named_alike or (sections[name] and sections[name].keys() <= {*Config.model_fields, "config"}))

    return ["/" + name.lstrip("/") for name in sections if name not in used and is_ours(name)]


def config_path(choice: Path | str) -> Path:
    """The file itself, or the shipped config of that bare name, such as `rtabmap`."""
    path = Path(choice).expanduser()
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    shipped = {file.stem: file for file in sorted((share_folder() / "config").glob("*.yaml"))}
    if path.name not in shipped:
        raise ImuVelocityError(f"There is no config {path}. Give a file, or one of {', '.join(shipped)}.")
    return shipped[path.name]


def _read_values(path: Path, node: str) -> dict[str, Any]:
    content = with_plain_keys(read_yaml(path))
    sections = dict(_ros_sections(content))
    values = {key: value for key, value in content.items() if not any(_ros_sections({key: value}))}
    for name in _in_rising_precedence(path, {name: sections[name] for name in _own_sections(sections)}, node):
        values |= sections[name]
    version = values.pop("format_version", FORMAT_VERSION)
    if str(version) not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise ImuVelocityError(
            f"{path} has format_version {version}, but this release reads {FORMAT_VERSION}. Upgrade imu_velocity_ros."
        )
    return {
        key: value
        for key, value in values.items()
        if key not in _NODE_KEYS and not (value is None and key in Config.model_fields)
    }


def _own_sections(sections: Mapping[str, Any]) -> list[str]:
    return [name for name in sections if _OWN_NODE.search(name)] or list(sections)


def _in_rising_precedence(path: Path, sections: Mapping[str, Mapping[str, Any]], node: str) -> list[str]:
    """A node leaves out the other robots, and prefers its own name. Without one, nothing decides between rivals."""
    names, robot, kind = list(sections), _robot(node), "/" + node.rpartition("/")[2]
    has_several_robots = len(set(map(_robot, names)) - {""}) > 1
    if node and has_several_robots and robot in map(_robot, names):
        names = [name for name in names if _robot(name) in ("", robot)]
    elif not node or has_several_robots:
        _refuse_rivals(path, sections)
    return sorted(names, key=lambda name: (_breadth(name), name.endswith(kind), _robot(name) == robot))


def _robot(name: str) -> str:
    """The namespace of a section or a node, without wildcards at its ends."""
    return name.rpartition("/")[0].strip("/*")


def _breadth(section: str) -> tuple[bool, bool]:
    """Sorts a node's own section after its namespace's, and that after everyone's."""
    namespace, _, node = section.rpartition("/")
    return "*" not in node, "*" not in namespace and bool(namespace.strip("/") or "*" not in node)


def _refuse_rivals(path: Path, sections: Mapping[str, Mapping[str, Any]]) -> None:
    """One config cannot be that of two robots, or hold two values where neither section is the narrower."""
    robots: dict[str, dict[str, Any]] = {}
    for name, values in sections.items():
        if namespace := _robot(name):
            robots.setdefault(f"/{namespace}", {}).update(values)
    rivals = [(a, b, robots[a], robots[b], robots[a].keys() | robots[b].keys()) for a, b in combinations(robots, 2)]
    for (a, first), (b, second) in combinations(sections.items(), 2):
        if _breadth(a) == _breadth(b):
            rivals.append((a, b, dict(first), dict(second), first.keys() & second.keys()))
    for a, b, first, second, keys in rivals:
        if differing := sorted(key for key in keys - _NODE_KEYS if first.get(key) != second.get(key)):
            raise ImuVelocityError(
                f"{path} has sections for /{a.lstrip('/')} and /{b.lstrip('/')}, which differ in `{differing[0]}`. "
                "Keep one of them, or give the file to the nodes as --params-file."
            )


def _ros_sections(content: Mapping[str, Any], name: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's name, with its parameters."""
    for key, value in content.items():
        if key == "ros__parameters" and isinstance(value or {}, dict):
            yield name, with_plain_keys(value or {})
        elif isinstance(value, dict):
            yield from _ros_sections(with_plain_keys(value), f"{name}/{key}")


def _as_meant(key: str, value: Any) -> Any:
    """Allows for a decimal comma in a number, another letter case in a choice, and a list that is given as text."""
    kind = Config.model_fields[key].annotation
    if not isinstance(value, str):
        return value
    if get_origin(kind) is list:
        return re.findall(r"[^\s,'\"\[\]]+", value)
    kinds = (kind, *get_args(kind))
    if float in kinds:
        value = as_decimal(value)
    choices = [choice for part in kinds if get_origin(part) is Literal for choice in get_args(part)]
    return next((choice for choice in choices if str(choice).lower() == value.strip().lower()), value)
