"""What every group of settings has in common."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from imu_velocity_ros.axes import ALL_AXES


def _as_switch(value: object) -> object:
    """YAML and ROS read `on` and `off` as true and false."""
    return {"true": "on", "false": "off"}.get(word := str(value).strip().lower(), word)


def _check_axes(text: str) -> str:
    if (axes := text.replace(" ", "").replace("+", "").lower()) not in ALL_AXES:
        raise ValueError("give each of x, y and z once, with or without a minus, as in y,x,-z")
    return axes


Switch = Annotated[Literal["auto", "on", "off"], BeforeValidator(_as_switch)]
Axes = Annotated[str, AfterValidator(_check_axes)]


class Settings(BaseModel):
    """A field's description is also its ROS parameter's, its YAML comment and its line in the docs."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
