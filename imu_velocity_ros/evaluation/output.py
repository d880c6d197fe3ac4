"""Writes results so that a failure leaves the earlier file as it was."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros.atomic import replacing


def plain(value: Any, decimals: int = 6) -> Any:
    """Only what strict JSON holds: no numpy types, and None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return round(value, decimals) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item, decimals) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, decimals) for item in value]
    return value


def write_json(path: Path, document: dict[str, Any], inputs: Iterable[Path | str]) -> None:
    write_text(path, json.dumps(plain(document), indent=1) + "\n", inputs)


def write_text(path: Path, text: str, inputs: Iterable[Path | str]) -> None:
    with replacing(path, inputs) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
