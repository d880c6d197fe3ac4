"""Choosing a stage's method by its name, or by the path of a model."""

from collections import deque
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.methods.learned.model import Model, shipped_model_path
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.settings import Config

T = TypeVar("T")


class Context:
    """What the methods in one process share, so that one network can serve three stages."""

    def __init__(self, config: Config, notices: Notices, postponed: deque[Piece] | None = None) -> None:
        self.config, self.notices = config, notices
        self.postponed: deque[Piece] = deque() if postponed is None else postponed
        """What a later update will have to do. Doing some of it sooner changes no result."""
        self._shared: dict[object, Any] = {}
        self._models: dict[Path, Model] = {}

    def forget_motion(self) -> None:
        """Methods made from now on start afresh. The models stay: loading one would hold up a node that is behind."""
        self._shared = {}

    def shared(self, key: object, make: Callable[[], T]) -> T:
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def model(self, choice: str) -> Model:
        """The model at that path, or the shipped one of that name."""
        path = Path(choice).expanduser() if is_path(choice) else shipped_model_path(choice)
        if path not in self._models:
            self._models[path] = Model(path)
        return self._models[path]


def is_path(choice: str) -> bool:
    return "/" in choice or choice.lower().endswith(".onnx")


def make_method(stage: str, methods: Mapping[str, str], choice: str, context: Context) -> Any:
    """`methods` maps a name to `module:Class`, imported only when chosen. The class takes `(context, choice)`.

    With no module, the class is in the stage's own package.
    """
    name = context.model(choice).method if is_path(choice) else choice
    if name not in methods:
        cause = f"{choice} is a model for `{name}`, which is" if is_path(choice) else f"`{name}` is"
        raise ImuVelocityError(f"{cause} not a {stage} method. Choose one of {', '.join(methods)}, or a model file.")
    module, _, attribute = methods[name].partition(":")
    return getattr(import_module(f".{module}", f"imu_velocity_ros.methods.{stage}"), attribute)(context, choice)
