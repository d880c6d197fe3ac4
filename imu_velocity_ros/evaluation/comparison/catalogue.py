"""What each method is for. The stages' own tables say which exist, and their size and cost are measured."""

from collections.abc import Mapping
from dataclasses import dataclass

from imu_velocity_ros.methods import heading, motion, position, velocity

FOOT = "foot"
STAGES: dict[str, Mapping[str, str]] = {
    "velocity": velocity.METHODS,
    "heading": heading.METHODS,
    "motion": motion.METHODS,
    "position": position.METHODS,
}


@dataclass(frozen=True)
class Method:
    stage: str
    name: str
    placement: str = "any"
    summary: str = ""
    gives_mean: bool = False
    """Its speed is already a mean over a second or more, and not that of the instant."""


_DESCRIBED = [
    Method("velocity", "default", "any", "one causal network for three stages"),
    Method("velocity", "inertial", "any", "none: the filter alone"),
    Method("velocity", "feigl", "body, hand", "speed: ResNet-18 and BLSTM", gives_mean=True),
    Method("velocity", "ionet", "as trained", "speed: BiLSTM", gives_mean=True),
    Method("velocity", "l-ionet", "as trained", "speed: WaveNet", gives_mean=True),
    Method("velocity", "deepgait", FOOT, "speed: autoencoder, 1-3 IMUs", gives_mean=True),
    Method("velocity", "ronin", "body, hand", "ResNet-18 on levelled data", gives_mean=True),
    Method("velocity", "pdr", "body, hand", "speed: step counting", gives_mean=True),
    Method("velocity", "zupt", FOOT, "integration between stances"),
    Method("heading", "default", "any", "one causal network for three stages"),
    Method("heading", "kano-lstm", "body, hand", "dual CNN and LSTM"),
    Method("heading", "kano-transformer", "body, hand", "dual CNN and Transformer"),
    Method("heading", "rmpca", "body, hand", "principal axis of acceleration"),
    Method("heading", "gyro", "facing the way", "the gyro's yaw"),
    Method("heading", "ionet", "as trained", "summed turns: BiLSTM"),
    Method("heading", "l-ionet", "as trained", "summed turns: WaveNet"),
    Method("motion", "default", "any", "one causal network for three stages"),
    Method("motion", "inertial", "any", "none: the filter alone"),
    Method("motion", "pluto", "head, hand", "TCN and LSTM"),
    Method("motion", "otsu", "any", "adaptive threshold"),
    Method("position", "default", "any", "error-state Kalman filter"),
    Method("position", "pluto", "head", "position-velocity filter"),
]


def all_methods() -> list[Method]:
    described = {(method.stage, method.name): method for method in _DESCRIBED}
    return [described.get((stage, name), Method(stage, name)) for stage, names in STAGES.items() for name in names]
