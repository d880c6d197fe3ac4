"""What a column holds, judged by its name."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from math import pi

STANDARD_GRAVITY = 9.80665


def _units(factors: dict[str, float]) -> dict[str, float]:
    return {unit: factor for spellings, factor in factors.items() for unit in spellings.split()}


_ANGLES = _units({"rad radian radians": 1, "mrad": 1e-3, "deg degree degrees": pi / 180, "mdeg": pi / 180_000})
_PER_SECOND = ("s", "sec", "second", "persecond", "s1", "ps", "")
_LENGTHS = {"": 1, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3}
# What turns each unit into SI, by quantity. Units are spelled as `plain` leaves them.
UNITS: dict[str, dict[str, float]] = {
    "time": _units({"s sec secs second seconds": 1, "ms msec msecs millis millisecond milliseconds": 1e-3, "min": 60})
    | _units({"us usec usecs micros microsecond microseconds": 1e-6, "ns nsec nanos nanosecond nanoseconds": 1e-9}),
    "accel": _units({"ms2 mss mps2 msec2": 1, "cms2": 1e-2, "mms2": 1e-3, "fts2": 0.3048})
    | _units({"g gs gforce": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}),
    "gyro": {angle + per: factor for angle, factor in _ANGLES.items() for per in _PER_SECOND}
    | _units({"1s": 1, "dps": pi / 180, "mdps": pi / 180_000, "rpm revmin": pi / 30, "revs": 2 * pi}),
    "mag": _units({"t tesla": 1, "mt": 1e-3, "ut": 1e-6, "nt": 1e-9, "g ga gauss": 1e-4, "mg mgauss": 1e-7}),
    "position": {size + name: x for size, x in _LENGTHS.items() for name in ("meter", "meters", "metre", "metres")}
    | _units({"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft feet": 0.3048, "in inch inches": 0.0254, "yd": 0.9144}),
    "velocity": _units({"ms ms1 mps msec": 1, "kmh kph": 1 / 3.6, "cms": 1e-2, "mms": 1e-3, "mph": 0.44704}),
    "euler": _ANGLES,
    "temperature": _units({"c degc celsius": 1}),
}
_ANY_UNIT = {unit for units in UNITS.values() for unit in units}
_NO_UNIT = r"(?i)\b(utc|unix|posix|epoch|gps|time|local|body|world|sensor|imu|frame|(un)?calibrated|filtered|float)\b"
_TELLING_UNITS = {"ms2": "accel", "rads": "gyro", "rads1": "gyro", "degs": "gyro", "dps": "gyro"}
_NOT_A_READING = r"cov|variance|error|bias|std|sigma|accuracy|offset|angularacc|^grav|^b[aw]rss"

# Quantity, rank and pattern, for a name's words run together without its axis. The first match counts.
# Where several columns hold one quantity, the lowest rank is used.
_AXIS_NAMES = (
    ("accel", 0, r"totalacc|acc.*(with|including)gravity"),
    ("accel", 4, r"(user|free|earth|world|global)acc|acc.*(uncal|withoutg)|uncal.*acc"),
    ("accel", 3, r"lin(ear)?acc"),
    ("accel", 1, r"acc|gforce|^gf$"),
    ("accel", 2, r"^(imu\d?|raw)?(a|ac|arss|am)(raw)?$"),
    ("gyro", 4, r"gyr.*uncal|uncal.*gyr"),
    ("gyro", 1, r"gyr|ang(ular)?(vel|rate|speed)|rot(ation)?rate|omega|angular$"),
    ("gyro", 2, r"^(imu\d?|raw)?(w|wrss|wm|ω)(raw)?$"),
    ("gyro", 3, r"^(imu\d?|raw)?g(raw)?$"),
    ("mag", 4, r"mag.*uncal|uncal.*mag"),
    ("mag", 1, r"mag|^m$"),
    ("orientation", 1, r"orientation|quat|rotation$|^(q|qrs|ori|rot)$|^q(world|odom|map)"),
    ("position", 1, r"position|translation|^(p|t|pos|prsr|)$|^[pt](world|odom|map)"),
    ("velocity", 1, r"^(v|vel|velocity)$|linear(velocity)?$"),
)
_AXIS_IN_WORD = (
    r"(?P<axis>[xyz])(?P<rest>)",
    r"(?P<rest>[pqt])(?P<axis>[xyzw])",
    r"(?P<axis>[xyz])(?P<rest>(acc|gyr|mag).*)",
    r"(?!raw$|body$|.*ity$|accuracy$|.*yaw$)(?P<rest>.+)(?P<axis>[xyzw])",
    r"(?P<axis>w)(?P<rest>)",
)
# Only after these is a number from 0 an axis. q0 is w, but `quat[0]` and `orientation[0]` are as often x.
_NUMBERED = r"acc(el(erometer|eration)?)?|gyro?(scope)?|mag(netometer)?|pos(ition)?|velocity|(quat)?q"
_PLAIN_NAMES = (
    ("nanoseconds", 0, r"(stamp|^time|^)(nanosec|nsecs?)$"),
    ("time", 0, r"headerstamp(secs?)?$|^timestampsample$"),
    ("time", 1, r"^(t|ts|time|times|timestamps?|stamp|stampsecs?|datetime|secs?|seconds|millis|micros|nanos|[mun]s)$"),
    ("time", 1, r"^trackingtimestamp$"),
    ("time", 2, r"time|stamp|elapsed|epoch|^(date|utc|zeit)$"),
    ("temperature", 1, r"^(imu)?temp(erature)?$"),
    ("euler", 1, r"^(euler|orientation|attitude|rot(ation)?)?(?P<axis>roll|pitch|yaw)(angle)?$"),
    ("matrix", 1, r"^r(?P<axis>[123][123])$"),
    ("pose_variances", 1, r"posecovariance(?P<axis>\d+)$"),
    ("twist_variances", 1, r"twistcovariance(?P<axis>\d+)$"),
    ("orientation_variance", 1, r"orientationcovariance0$"),
    ("gyro_variance", 1, r"angularvelocitycovariance0$"),
    ("accel_variance", 1, r"accelerationcovariance0$"),
)


@dataclass(frozen=True)
class Meaning:
    name: str
    quantity: str
    axis: str
    """Empty for a quantity that has none."""
    rank: int
    unit: str
    """As stated, in plain spelling; empty where none is."""


@lru_cache(4096)
def meaning_of(name: str, sensor: str = "") -> Meaning | None:
    """`sensor` says what bare axes such as `X (m/s^2)` belong to: in a folder, the file's name does."""
    words, unit = words_and_unit(name)
    axis, stem = _axis_and_stem(words)
    if not axis and (numbered := re.fullmatch(r"(.+?) ?([0-3])", " ".join(words))):
        rest, rest_unit = words_and_unit(numbered[1])
        if re.fullmatch(_NUMBERED, stem := "".join(rest)):
            axis, unit = ("wxyz" if stem.endswith("q") else "xyzw")[int(numbered[2])], unit or rest_unit
    if axis and not stem:
        stem = "".join(words_and_unit(sensor)[0])
    if axis and re.search(_NOT_A_READING, stem):
        return None
    for quantity, rank, pattern in _AXIS_NAMES if axis else ():
        # A unit of another quantity overrules the name: `gx [m/s²]` is gravity, not a gyro.
        if re.search(pattern, stem) and (quantity == "velocity" or not is_unit_of_another(unit, quantity)):
            return Meaning(name, quantity, axis, rank, unit)
    if axis and unit in _TELLING_UNITS and stem != "g":
        return Meaning(name, _TELLING_UNITS[unit], axis, 5, unit)
    for quantity, rank, pattern in _PLAIN_NAMES:
        if found := re.search(pattern, "".join(words)):
            unit = unit or (words[-1] if words[-1] in UNITS["time"] else "")
            return Meaning(name, quantity, found.groupdict().get("axis", ""), rank, unit)
    return None


def is_unit(text: str) -> bool:
    """Also true of the blank or dash that stands for no unit."""
    return plain(text) in _ANY_UNIT or not plain(text)


def is_unit_of_another(unit: str, quantity: str) -> bool:
    return unit in _ANY_UNIT and unit not in UNITS.get(quantity, ())


def plain(text: str) -> str:
    """Letters and digits alone, in lower case."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("μ", "u").replace("°", "deg")
    return re.sub(r"^in | since .*|[\W_]", "", text)


def words_and_unit(name: str) -> tuple[list[str], str]:
    name, unit = unicodedata.normalize("NFKC", name[:200].replace("º", "°")), ""
    for bracket in re.findall(r"[\[(][^\])]*[\])]", name):
        if not re.fullmatch(r"[xyzw]|\d\d?", text := plain(re.sub(_NO_UNIT, "", bracket[1:-1]))):
            name, unit = name.replace(bracket, " "), unit if unit in _ANY_UNIT else text or unit
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("μ", "u")).lower())
    # A unit may also end the name, as in `gyro_x_deg_s`.
    for start in range(max(len(words) - 3, 1), len(words)):
        ending = "".join(words[start:])
        is_ros_stamp = words[start - 1] == "stamp" and ending in ("sec", "secs", "nsec")
        if not unit and ending in _ANY_UNIT and not is_ros_stamp:
            return words[:start], ending
    return words, unit


def _axis_and_stem(words: list[str]) -> tuple[str, str]:
    """The axis is a word of its own (`w_RS_S_x`), or else a word's last or first letter (`gx`, `xacc`)."""
    words = [word for word in words if word != "axis"]
    for pattern in _AXIS_IN_WORD:
        for index in reversed(range(len(words))):
            if found := re.fullmatch(pattern, words[index]):
                return found["axis"], "".join([*words[:index], found["rest"], *words[index + 1 :]])
    return "", ""
