"""What every group of settings has in common."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """A field's description is also its ROS parameter's, its YAML comment and its line in the docs."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
