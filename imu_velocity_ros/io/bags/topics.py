"""Chooses a bag's topics: the ones asked for, or the only ones that fit."""

from dataclasses import dataclass

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags import messages as types
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.storage import Topic
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO
from imu_velocity_ros.io.tf_poses import TfChoice, names_tf
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config

POSE_TYPES = (types.ODOMETRY, types.POSE, types.POSE_WITH_COVARIANCE, types.TRANSFORM)
TWIST_TYPES = (types.ODOMETRY, types.TWIST, types.TWIST_WITH_COVARIANCE)
# Fewer poses than this are goals and initial poses, not a tracker's.
_FEWEST_TRACKED_POSES = 10


@dataclass
class ImuTopics:
    main: Topic
    """The gyro's, where the accelerometer has its own."""
    accel: Topic | None
    further: list[tuple[str, Topic]]
    """Each with its kind, as for `Newest`."""


@dataclass
class PoseTopic:
    topic: Topic
    tf: TfChoice | None = None


def find_topic(bag: Bag, choice: str) -> Topic | None:
    name = (choice.partition(":")[0] if names_tf(choice) else choice).strip().strip("/")
    return next((topic for topic in bag.topics.values() if topic.name.strip("/") == name), None)


def choose_imu(bag: Bag, asked: str | None, config: Config, notices: Notices) -> ImuTopics:
    others = [_named(bag, name, (types.IMU,), "IMU") for name in config.other_imu_topics]
    pair = [_configured(bag, config, key, notices) for key in ("accel_topic", "gyro_topic")] if not asked else []
    names = asked or (",".join(pair) if all(pair) else _configured(bag, config, "imu_topic", notices))
    if names:
        main, accel = _as_asked(bag, [_named(bag, name, (types.IMU,), "IMU") for name in names.split(",")])
    else:
        main, accel = _only_imu(bag, [topic for topic in _of_types(bag, (types.IMU,)) if topic not in others])
        used = f"{accel.name} and {main.name}" if accel else main.name
        notices.inform("imu_topic", f"Reading the IMU from {used}. --imu-topic chooses another.")
    vectors = [topic for topic in _of_types(bag, (types.VECTOR,)) if "mag" in topic.name.lower().replace("image", "")]
    mag = _companion(bag, main, config, "mag", (types.MAGNETIC_FIELD, types.VECTOR), notices) or _nearest(main, vectors)
    if mag and config.use_mag:
        notices.inform("mag_topic", f"Reading the magnetometer from {mag.name}.")
    temperature = _companion(bag, main, config, "temperature", (types.TEMPERATURE,), notices)
    further = [("mag", mag), ("temperature", temperature), *(("other", topic) for topic in others)]
    return ImuTopics(main, accel, [(kind, topic) for kind, topic in further if topic])


def choose_twists(bag: Bag, asked: str | None, config: Config, notices: Notices) -> Topic | None:
    """Only one that is named: a bag's twists are as likely to be commands as measurements."""
    name = asked or _configured(bag, config, "twist_topic", notices, "Going without.")
    return _named(bag, name, TWIST_TYPES, "twist") if name else None


def choose_poses(
    bag: Bag, asked: str | None, config: Config, notices: Notices, but: Topic | None = None
) -> PoseTopic | None:
    """The twist's topic, `but`, is taken for the tracker's only if it is named as that too."""
    if name := asked or _configured(bag, config, "visual_topic", notices):
        if names_tf(name):
            return PoseTopic(_named(bag, name, types.TRANSFORM_LISTS, "TF"), TfChoice.parse(name, config))
        # Points are taken only by name: most are targets and clicks.
        return PoseTopic(_named(bag, name, (*POSE_TYPES, types.POINT), "pose"))
    candidates = [
        topic
        for topic in _of_types(bag, POSE_TYPES)
        if topic.count >= _FEWEST_TRACKED_POSES and "imu_velocity/" not in topic.name and topic != but
    ]
    if len(candidates) > 1:
        raise ImuVelocityError(
            f"{bag.path} has several pose topics: {_listed(candidates)}. "
            f"Choose one, as in --visual {candidates[0].name}, or use the IMU alone with --visual none."
        )
    if candidates:
        notices.inform("visual_topic", f"Reading poses from {candidates[0].name}. --visual chooses others, or none.")
    elif tf := next(filter(names_tf, bag.topics), None):
        notices.inform("visual_topic", f"No topic has poses. For a tracker that publishes only TF, give --visual {tf}.")
    return PoseTopic(candidates[0]) if candidates else None


def _companion(
    bag: Bag, imu: Topic, config: Config, kind: str, fitting: tuple[str, ...], notices: Notices
) -> Topic | None:
    name = _configured(bag, config, f"{kind}_topic", notices)
    return _named(bag, name, fitting, kind) if name else _nearest(imu, _of_types(bag, fitting[:1]))


def _configured(bag: Bag, config: Config, key: str, notices: Notices, then: str = "Looking for another topic.") -> str:
    """A config names the live topics, which a bag may have recorded under other names."""
    name = getattr(config, key)
    if not name or name == Config.model_fields[key].default:
        return ""
    if find_topic(bag, name) is None:
        notices.warn(f"bag_lacks_{key}", f"{bag.path} has no {name}, which `{key}` names. {then}")
        return ""
    return name


def _named(bag: Bag, name: str, fitting: tuple[str, ...], kind: str) -> Topic:
    topic = find_topic(bag, name)
    if topic is None or topic.type not in fitting:
        cause = f"{name} in {bag.path} is a {topic.type}" if topic else f"{bag.path} has no messages on {name}"
        choices = _of_types(bag, fitting)
        remedy = f"Choose from its {kind} topics: {_listed(choices)}" if choices else f"It has {_with_types(bag)}"
        raise ImuVelocityError(f"{cause}. {remedy}.")
    return topic


def _as_asked(bag: Bag, topics: list[Topic]) -> tuple[Topic, Topic | None]:
    if len(topics) == 1:
        return topics[0], None
    gyros = [topic for topic in topics if not _measures(bag, topic, IMU_ACCEL)]
    if len(topics) > 2 or (not gyros and all(_measures(bag, topic, IMU_GYRO) for topic in topics)):
        raise ImuVelocityError(
            "--imu-topic takes one topic, or one IMU's accelerometer and gyro. Put further IMUs in `other_imu_topics`."
        )
    return (topics[0], topics[1]) if gyros == topics[:1] else (topics[1], topics[0])


def _only_imu(bag: Bag, candidates: list[Topic]) -> tuple[Topic, Topic | None]:
    if not candidates:
        raise ImuVelocityError(
            f"{bag.path} has no sensor_msgs/Imu messages, only {_with_types(bag)}. "
            "Give a bag in which the IMU was recorded with that type."
        )
    if len(candidates) == 1:
        return candidates[0], None
    gyros = [topic for topic in candidates if not _measures(bag, topic, IMU_ACCEL)]
    accels = [topic for topic in candidates if topic not in gyros and not _measures(bag, topic, IMU_GYRO)]
    whole = [topic for topic in candidates if topic not in gyros + accels]
    if len(gyros) == len(accels) == 1 and len(whole) <= 1:
        return (whole[0], None) if whole else (gyros[0], accels[0])
    raise ImuVelocityError(
        f"{bag.path} has several IMU topics: {_listed(candidates)}. "
        f"Choose one, as in --imu-topic {(whole or candidates)[0].name}."
    )


def _measures(bag: Bag, topic: Topic, columns: slice) -> bool:
    """A driver that sends each sensor on its own topic leaves the other's fields at zero."""
    return bool((abs(bag.first_messages(topic).values[:, columns]) > 0).any())


def _nearest(imu: Topic, candidates: list[Topic]) -> Topic | None:
    """The one that shares most of the IMU's namespace."""
    namespace = set(imu.name.split("/"))
    return max(candidates, key=lambda topic: len(namespace.intersection(topic.name.split("/"))), default=None)


def _of_types(bag: Bag, fitting: tuple[str, ...]) -> list[Topic]:
    return sorted((topic for topic in bag.topics.values() if topic.type in fitting), key=lambda topic: topic.name)


def _with_types(bag: Bag) -> str:
    return ", ".join(f"{name} ({topic.type})" for name, topic in sorted(bag.topics.items()))


def _listed(topics: list[Topic]) -> str:
    return ", ".join(topic.name for topic in topics[:20]) + (", ..." if len(topics) > 20 else "")
