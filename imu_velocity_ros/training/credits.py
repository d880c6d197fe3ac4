"""Who made the public data that a model was trained on, and on what terms."""

from imu_velocity_ros.io.recordings import OWN_GROUP
from imu_velocity_ros.training.examples import Example

# By the start of a recording's name. This goes into the card, and has no bearing on training.
_PUBLIC = {
    "broad": ("BROAD, by Laidig et al.", "CC BY 4.0"),
    "euroc": ("EuRoC MAV, by Burri et al.", "not checked"),
    "eyenavgs": ("EyeNavGS (NTHU); the IMU is simulated on its headset poses", "Apache-2.0"),
    "kipd": ("KIPD, github.com/OmerTariq-KAIST/TRIP", "none stated"),
    "kitti": ("KITTI, by Geiger et al.", "non-commercial"),
    "morpi": ("MoRPINet, github.com/ansfl/MoRPINet", "none stated"),
    "nanobench": ("NanoBench, github.com/syediu/nanobench-iros2026", "BSD-3-Clause"),
    "oxiod": ("Oxford Inertial Odometry Dataset, by Chen et al.", "none stated in the copy that was checked"),
    "phantom": ("github.com/ansfl/Quadrotor-Dead-Reckoning-with-Multiple-Inertial-Sensors", "CC BY 4.0"),
    "pyshoe": ("PyShoe, by Wagstaff et al.", "not checked"),
    "rocip": ("ROCIP, by Hou and Bergmann", "none stated"),
    "tumvi": ("TUM VI, by Schubert et al.", "CC BY 4.0"),
    "tyrex": ("Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)", "CeCILL"),
    "wid": ("Wheel-mounted inertial data sets, github.com/ansfl/WID", "none stated"),
}
_SIMULATED = ("Simulated by imu_velocity_ros", "those of imu_velocity_ros")
_OWN = ("Recordings of whoever trained this model", "theirs")


def source_and_terms(example: Example) -> tuple[str, str]:
    if example.group.startswith("simulated"):
        return _SIMULATED
    if example.group == OWN_GROUP:
        return _OWN
    return next((credit for start, credit in _PUBLIC.items() if example.name.startswith(start)), _OWN)
