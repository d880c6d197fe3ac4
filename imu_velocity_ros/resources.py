"""Finds the shipped models, configs and launch files."""

from functools import cache
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError


@cache
def share_folder() -> Path:
    """The folder with models/, config/, launch/ and rviz/ that belongs to this very copy of the code.

    The ament index is not asked: it may be absent, or name another workspace's copy.
    """
    package = Path(__file__).resolve().parent
    # A checkout has them beside the code. pip and colcon put them in share/, under a prefix some levels up.
    for folder in (package.parent, *(prefix / "share" / package.name for prefix in package.parents)):
        if (folder / "package.xml").is_file():
            return folder
    raise ImuVelocityError(
        f"There is no share/{package.name} folder, with the models and configs, above {package}. "
        "Install the package again with pip or colcon."
    )
