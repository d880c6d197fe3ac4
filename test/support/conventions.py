"""Inputs in other conventions than ROS's, each with the setting that undoes it."""

from dataclasses import replace

from scipy.spatial.transform import Rotation

from imu_velocity_ros.simulation.schedule import Segment

TURNS = [Segment("forward", 9, turn_deg=angle) for angle in (90, -60, 120, 0, -90)]


def from_world(p, q):
    back = Rotation.from_quat(q).inv()
    return -back.apply(p), back.as_quat()


def in_unity(p, q):
    return p[[1, 2, 0]] * [-1, 1, 1], q[[1, 2, 0, 3]] * [1, -1, -1, 1]


OF_THE_IMU = {
    "gyro halved": (lambda a, g: (a, g / 2), {"gyro_scale": 2.0}),
    "yaw reversed": (lambda a, g: (a, g * [1, 1, -1]), {"gyro_axes": "x,y,-z"}),
    "gyro's axes turned": (lambda a, g: (a, g[:, [1, 2, 0]]), {"gyro_axes": "z,x,y"}),
    "accelerometer reversed": (lambda a, g: (-a, g), {"accel_axes": "-x,-y,-z"}),
}
OF_THE_POSES = {
    "w first": (lambda p, q: (p, q[[3, 0, 1, 2]]), {"visual_quaternion_order": "wxyz"}),
    "inverted": (lambda p, q: (p, q * [-1, -1, -1, 1]), {"visual_inverted": "orientation"}),
    "camera from world": (from_world, {"visual_inverted": "pose"}),
    "Unity": (in_unity, {"visual_axes": "z,-x,y"}),
    "position's axes": (lambda p, q: (p[[1, 0, 2]], q), {"visual_position_axes": "y,x,z"}),
}


def with_poses(poses, change):
    changed = (change(pose.position, pose.orientation) for pose in poses)
    return [replace(pose, position=p, orientation=q) for pose, (p, q) in zip(poses, changed, strict=True)]


def misread(recording, poses, fault):
    if fault in OF_THE_POSES:
        return recording, with_poses(poses, OF_THE_POSES[fault][0])
    accel, gyro = OF_THE_IMU[fault][0](recording.accel, recording.gyro)
    return replace(recording, accel=accel, gyro=gyro), poses
