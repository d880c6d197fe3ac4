"""The calibration and its YAML file. A section is absent where the recording did not allow it."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import yaml
from pydantic import Field, ValidationError, field_validator

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.settings.groups import Settings
from imu_velocity_ros.settings.yaml_file import read_yaml

FORMAT_VERSION = 1

_Rate = Annotated[float, Field(ge=-1, le=1)]
_Acceleration = Annotated[float, Field(ge=-5, le=5)]
_Scale = Annotated[float, Field(ge=0.5, le=2)]
_Celsius = Annotated[float, Field(ge=-100, le=200)]
_Field = Annotated[float, Field(ge=-1e9, le=1e9)]
_Row = tuple[_Field, _Field, _Field]


class GyroCalibration(Settings):
    bias: tuple[_Rate, _Rate, _Rate] = Field(description="rad/s, subtracted")
    noise_density: float = Field(0.0, ge=0, description="rad/s/√Hz, at rest")
    accel_noise_density: float = Field(0.0, ge=0, description="m/s²/√Hz, at rest")


class TemperatureCalibration(Settings):
    reference_c: _Celsius = Field(description="°C at which the gyro's bias is the one above")
    range_c: tuple[_Celsius, _Celsius] = Field(description="°C seen; beyond them the bias is held")
    gyro_slope: tuple[_Rate, _Rate, _Rate] = Field(description="rad/s per °C")


class AccelCalibration(Settings):
    bias: tuple[_Acceleration, _Acceleration, _Acceleration] = Field(description="m/s², subtracted")
    scale: tuple[_Scale, _Scale, _Scale] = Field(description="then divided by")


class MagCalibration(Settings):
    hard_iron: _Row = Field(description="in the magnetometer's unit, subtracted")
    soft_iron: tuple[_Row, _Row, _Row] = Field(description="then multiplied by")

    @field_validator("soft_iron")
    @classmethod
    def _is_invertible(cls, rows: tuple[_Row, _Row, _Row]) -> tuple[_Row, _Row, _Row]:
        if np.linalg.det(rows) == 0:
            raise ValueError("the matrix is singular")
        return rows


class Calibration(Settings):
    format_version: Literal[1] = 1
    gyro: GyroCalibration | None = None
    temperature: TemperatureCalibration | None = None
    accel: AccelCalibration | None = None
    mag: MagCalibration | None = None


def read_calibration(path: Path) -> Calibration:
    remedy = "Write it with `imu-velocity calibrate`, or clear the `calibration` setting."
    if not path.is_file():
        raise ImuVelocityError(f"The calibration {path} does not exist. {remedy}")
    content = read_yaml(path)
    version = content.get("format_version")
    if version != FORMAT_VERSION:
        found = "no format_version" if version is None else f"format_version {version!r:.20}"
        raise ImuVelocityError(f"The calibration {path} has {found}, and this release reads {FORMAT_VERSION}. {remedy}")
    try:
        return Calibration.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise ImuVelocityError(f"The calibration {path} is wrong at `{where}`: {first['msg']}. {remedy}") from None


def calibration_text(calibration: Calibration) -> str:
    lines = ["# An IMU calibration. Name this file in the `calibration` setting.", f"format_version: {FORMAT_VERSION}"]
    for name, section in calibration:
        if isinstance(section, Settings):
            lines.append(f"{name}:")
            for key, value in section.model_dump().items():
                lines.append(f"  {key}: {_numbers(value)}  # {type(section).model_fields[key].description}")
    return "\n".join(lines) + "\n"


def _numbers(value: float | tuple) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_numbers, value))}]"
    return yaml.safe_dump(float(f"{value:.6g}")).splitlines()[0]
