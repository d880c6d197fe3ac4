from setuptools import find_packages, setup

setup(
    name="imu_velocity_ros",
    version="0.1.0",
    packages=find_packages(include=["imu_velocity_ros*"]),
    entry_points={"console_scripts": ["imu-velocity = imu_velocity_ros.cli.main:main"]},
)
