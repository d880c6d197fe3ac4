"""How to read a table of IMU samples."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings


class TableSettings(Settings):
    columns: str = Field(
        "",
        description="An IMU table's columns: all in order, as `time[ms],-,gx,gy,gz,ax,ay,az`, "
        "or some by their header, as `gx=p,gy=q,gz=r`. Empty: from the header.",
    )
