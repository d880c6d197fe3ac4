"""Puts a diagnosis into words: the cause, and the settings that correct it."""

import math

from imu_velocity_ros.axes import UNCHANGED, matrix_from_axes
from imu_velocity_ros.visual.alignment.explanations import UNITY_AXES, UNREAL_AXES, Changes, Explanation, rounded_scale

_CAUSES = {
    ("accel_axes", "-x,-y,-z"): "the accelerometer's sign is reversed",
    ("visual_quaternion_order", "wxyz"): "the tracker's quaternions have w first",
    ("visual_quaternion_order", "yzwx"): "the tracker's quaternions have w last, but are read with w first",
    ("visual_inverted", "orientation"): "the tracker's orientations are inverted",
    ("visual_inverted", "pose"): "the tracker gives camera-from-world, the inverse of the pose",
    ("visual_axes", UNITY_AXES): "the tracker's axes are left-handed with y up, as in Unity",
    ("visual_axes", UNREAL_AXES): "the tracker's axes are left-handed with z up, as in Unreal",
}
_OWNERS = {"gyro_axes": "the gyro", "accel_axes": "the accelerometer", "visual_position_axes": "the position"}
_UNCHANGED = (UNCHANGED, "xyzw", "none")


def diagnosis_text(winners: list[Explanation], guessed_gyro_factor: float, is_planar: bool) -> str:
    """`guessed_gyro_factor` is what a guess of the gyro's unit has multiplied it by."""
    first = winners[0].changes
    cause, remedy = _described(first, guessed_gyro_factor)
    text = f"The IMU and the tracker disagree, because {cause}. Set {remedy}."
    # Of the others, one that blames something else says more than the same fault on other axes.
    others = sorted((each.changes for each in winners[1:]), key=lambda changes: bool(changes.keys() & first.keys()))
    if others:
        cause, remedy = _described(others[0], guessed_gyro_factor)
        text += f" This motion cannot tell that from a less likely cause: that {cause}. For that, set {remedy}."
    if is_planar and "gyro_scale" in first:
        text += " Wheel odometry with a wrong track width looks the same."
    return text


def settings_for(changes: Changes, guessed_gyro_factor: float) -> Changes:
    changes = dict(changes)
    if guessed_gyro_factor != 1 and "gyro_scale" in changes:  # The fault has spoilt that guess, or the guess is it.
        scale = rounded_scale(float(changes["gyro_scale"]) * guessed_gyro_factor)
        if abs(math.log(scale)) < abs(math.log(float(changes["gyro_scale"]))):
            del changes["gyro_scale"]
            changes |= {"gyro_unit": "rad/s"} | ({} if scale == 1 else {"gyro_scale": scale})
    return changes


def _described(changes: Changes, guessed_gyro_factor: float) -> tuple[str, str]:
    changes = settings_for(changes, guessed_gyro_factor)
    settings = (f"`{key}` to {value if isinstance(value, str) else f'{value:.4g}'}" for key, value in changes.items())
    return " and ".join(_cause(*change) for change in changes.items()), " and ".join(settings)


def _cause(key: str, value: str | float) -> str:
    if not isinstance(value, str):
        return f"the gyro reads {1 / value:.3g} times the turn rate"
    if key == "gyro_unit":
        return "the gyro reads rad/s"
    if value in _UNCHANGED:
        return f"`{key}` is set wrongly"
    if (key, value) in _CAUSES:
        return _CAUSES[key, value]
    signs = matrix_from_axes(value).diagonal()
    names = [name for name, sign in zip("xyz", signs, strict=True) if sign != 1]
    listed = f"{names[0]} axis is" if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} axes are"
    against = " against the orientation's" if key == "visual_position_axes" else ""
    return f"{_OWNERS[key]}'s {listed} {'reversed' if signs.all() else 'exchanged'}{against}"
