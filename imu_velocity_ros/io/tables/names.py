"""What a column holds, judged by its name."""

import re
import unicodedata
from dataclasses import dataclass
from math import pi

STANDARD_GRAVITY = 9.80665

# What turns each unit into SI, by quantity. Units are spelled as `_plain_unit` leaves them.
_PER_SECOND = ("s", "sec", "s1", "ps", "")
UNITS: dict[str, dict[str, float]] = {
    "time": {
        **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
        **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
        **dict.fromkeys(("us", "usec", "micros", "microsecond", "microseconds"), 1e-6),
        **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    },
    "accel": {
        **dict.fromkeys(("ms2", "mss", "mps2", "msec2"), 1.0),
        **dict.fromkeys(("g", "gs"), STANDARD_GRAVITY),
        "mg": STANDARD_GRAVITY / 1000,
        "fts2": 0.3048,
    },
    "gyro": {
        **{f"{angle}{per}": 1.0 for angle in ("rad", "radians") for per in _PER_SECOND},
        **{f"{angle}{per}": pi / 180 for angle in ("deg", "degree", "degrees") for per in _PER_SECOND},
        "dps": pi / 180,
        "mdps": pi / 180_000,
    },
    "mag": {"t": 1.0, "mt": 1e-3, "ut": 1e-6, "nt": 1e-9, "g": 1e-4, "gauss": 1e-4, "mg": 1e-7, "mgauss": 1e-7},
    "position": {"m": 1.0, "cm": 1e-2, "mm": 1e-3},
}
_ANY_UNIT = {unit for units in UNITS.values() for unit in units} | {"c", "degc"}
_TELLING_UNITS = {"ms2": "accel", "rads": "gyro", "rads1": "gyro", "degs": "gyro", "dps": "gyro"}
_NOT_A_READING = r"cov|bias|std|sigma|accuracy|offset|angularacc|^grav|^b[aw]rss"

# Quantity, rank and pattern, for a name's words run together without its axis. The first match counts.
# Where several columns hold one quantity, the lowest rank is used.
_AXIS_NAMES = (
    ("accel", 0, r"totalacc|acc.*(with|including)gravity"),
    ("accel", 4, r"(user|free|earth|world|global)acc|acc.*(uncal|withoutg)|uncal.*acc"),
    ("accel", 3, r"lin(ear)?acc"),
    ("accel", 1, r"acc|gforce|^gf$"),
    ("accel", 2, r"^(imu\d?|raw)?(a|ac|arss|am)(raw)?$"),
    ("gyro", 4, r"gyr.*uncal|uncal.*gyr"),
    ("gyro", 1, r"gyr|ang(ular)?(vel|rate|speed)|rot(ation)?rate|omega"),
    ("gyro", 2, r"^(imu\d?|raw)?(w|wrss|wm|ω)(raw)?$"),
    ("gyro", 3, r"^(imu\d?|raw)?g(raw)?$"),
    ("mag", 4, r"mag.*uncal|uncal.*mag"),
    ("mag", 1, r"mag|^m$"),
    ("orientation", 1, r"orientation|quat|rotation$|^(q|qrs|ori|rot)$"),
    ("position", 1, r"position|translation|^(p|t|pos|prsr|)$"),
)
_AXIS_IN_WORD = (
    r"(?P<axis>[xyz])(?P<rest>)",
    r"(?P<axis>[xyz])(?P<rest>(acc|gyr|mag).*)",
    r"(?!raw$|body$|.*ity$|accuracy$)(?P<rest>.+)(?P<axis>[xyzw])",
    r"(?P<axis>w)(?P<rest>)",
)
_PLAIN_NAMES = (
    ("nanoseconds", 0, r"(stamp|^time|^)(nanosec|nsecs?)$"),
    ("time", 0, r"headerstamp(secs?)?$"),
    ("time", 1, r"^(t|ts|time|times|timestamps?|stamp|stampsecs?|datetime|secs?|seconds|millis|micros|nanos|[mun]s)$"),
    ("time", 2, r"time|stamp|elapsed|epoch|^(date|utc|zeit)$"),
    ("temperature", 1, r"^(imu)?temp(erature)?$"),
)


@dataclass(frozen=True)
class Meaning:
    quantity: str
    axis: str
    """x, y, z or w; empty for a quantity that has none."""
    rank: int
    unit: str
    """As stated, in plain spelling; empty where none is."""


def meaning_of(name: str, sensor: str = "") -> Meaning | None:
    """`sensor` says what bare axes such as `X (m/s^2)` belong to: in a folder, the file's name does."""
    words, unit = words_and_unit(name)
    axis, stem = _axis_and_stem(words)
    if axis and not stem:
        stem = "".join(words_and_unit(sensor)[0])
    if axis and re.search(_NOT_A_READING, stem):
        return None
    for quantity, rank, pattern in _AXIS_NAMES if axis else ():
        # A unit of another quantity overrules the name: `gx [m/s²]` is gravity, not a gyro.
        if re.search(pattern, stem) and (unit in UNITS.get(quantity, ()) or unit not in _ANY_UNIT):
            return Meaning(quantity, axis, rank, unit)
    if axis and unit in _TELLING_UNITS and stem != "g":
        return Meaning(_TELLING_UNITS[unit], axis, 5, unit)
    for quantity, rank, pattern in _PLAIN_NAMES:
        if re.search(pattern, "".join(words)):
            return Meaning(quantity, "", rank, unit or (words[-1] if words[-1] in UNITS["time"] else ""))
    return None


def is_unit(text: str) -> bool:
    """Also true of the blank or dash that stands for no unit."""
    return _plain_unit(unicodedata.normalize("NFKC", text)) in {"", *_ANY_UNIT}


def words_and_unit(name: str) -> tuple[list[str], str]:
    name = unicodedata.normalize("NFKC", name[:200])
    bracket = re.search(r"[\[(]([^\])]*)[\])]", name)
    unit = ""
    if bracket and bracket[1].lower() not in ("x", "y", "z", "w"):
        name, unit = name.replace(bracket[0], " "), _plain_unit(bracket[1])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("μ", "u")).lower()
    words = re.findall(r"[^\W_]+", name)
    # A unit may also end the name, as in `gyro_x_deg_s`.
    for start in range(max(len(words) - 3, 1), len(words)):
        ending = "".join(words[start:])
        is_ros_stamp = words[start - 1] == "stamp" and ending in ("sec", "secs", "nsec")
        if not unit and ending in _ANY_UNIT and not is_ros_stamp:
            return words[:start], ending
    return words, unit


def _plain_unit(text: str) -> str:
    return re.sub(r"[\W_]|^in ", "", text.lower().replace("μ", "u").replace("°", "deg").replace("º", "deg"))


def _axis_and_stem(words: list[str]) -> tuple[str, str]:
    """The axis is a word of its own (`w_RS_S_x`), or else a word's last or first letter (`gx`, `xacc`)."""
    words = [word for word in words if word != "axis"]
    for pattern in _AXIS_IN_WORD:
        for index in reversed(range(len(words))):
            if found := re.fullmatch(pattern, words[index]):
                return found["axis"], "".join([*words[:index], found["rest"], *words[index + 1 :]])
    return "", ""
