"""Acts on a diagnosis: names a wrong convention, and asks for its repair unless the user has set it."""

import math

from imu_velocity_ros.imu.guess import DEAD_GYRO
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.visual.alignment.diagnosis import Diagnosis, Search
from imu_velocity_ros.visual.alignment.explanations import Changes, rounded_scale
from imu_velocity_ros.visual.alignment.remedies import diagnosis_text, settings_for
from imu_velocity_ros.visual.alignment.window import Window

CONVENTION_WARNINGS = ("convention", "convention_revised")
_SEEN_TURN = math.radians(20)
_REPAIRED = "That is applied from now on, so the setting only saves the wait."
_NOT_REPAIRED = "Until then the poses are passed on, but not fused."


class Misreading:
    """`repairs` are those in use, on top of the user's `config`."""

    def __init__(self, config: Config, repairs: Repairs, notices: Notices) -> None:
        self._config, self._repairs, self._notices = config, repairs, notices
        self.in_use = config.model_copy(update=repairs)
        self.diagnosis, self._has_dead_gyro = Diagnosis(), False
        self._named: object = None
        self.wanted: Repairs | None = None
        """All that should be in use, if that is not so."""
        self.guessed_gyro_factor = 1.0
        """What the gyro is multiplied by because of a guess of its unit."""

    @property
    def is_sure(self) -> bool:
        return self.diagnosis.is_misread or self._has_dead_gyro

    def judge(self, t: float, window: Window, search: Search, given: Array | None, is_planar: bool) -> bool:
        """Returns whether an input may be misread. `given` is the user's rotation of the body on the IMU."""
        self._has_dead_gyro = window.has_constant_gyro and (self._has_dead_gyro or window.seen_turn > _SEEN_TURN)
        if window.has_constant_gyro:
            if self._has_dead_gyro:
                self._notices.warn("imu_gyro_zero", DEAD_GYRO)
            return self._has_dead_gyro
        self.diagnosis.add(t, search, given)
        if self.diagnosis.is_settled and self._named != (winner := self.diagnosis.winners[0]).kind:
            self._named, self.wanted = winner.kind, None
            settings, guessed = self._repairs | winner.changes, self.guessed_gyro_factor
            if "gyro_scale" in winner.changes:
                settings["gyro_scale"] = rounded_scale(float(settings["gyro_scale"]) * guessed) / guessed
            if self._may_repair(winner.changes, is_planar):
                self.wanted = {key: value for key, value in settings.items() if value != getattr(self._config, key)}
            self._name(settings, is_planar)
        return self.diagnosis.is_in_doubt

    def take_back(self) -> bool:
        """Nothing fits with the repairs, so they may have mended the wrong thing. Returns whether there were any."""
        self.wanted = {} if self._repairs else None
        return bool(self._repairs)

    def _may_repair(self, changes: Changes, is_planar: bool) -> bool:
        config, factor = self._config, float(changes.get("gyro_scale", 1.0))
        is_own = any(getattr(config, key) != Config.model_fields[key].default for key in changes)
        is_own |= config.gyro_unit != "auto" and abs(math.log2(factor)) > 5  # No range is that far off: it is the unit.
        # Wheel odometry with a wrong track width looks the same, but a wrong range is off by a power of two.
        may_be_wheels = is_planar and not math.log2(factor).is_integer()
        return config.repair_conventions and not (is_own or may_be_wheels)

    def _name(self, changes: Changes, is_planar: bool) -> None:
        text = diagnosis_text(self.diagnosis.winners, self.guessed_gyro_factor, is_planar)
        key, text = "convention", f"{text} {_NOT_REPAIRED if self.wanted is None else _REPAIRED}"
        if first := self._notices.given.get(key):
            last = self._notices.given.get("convention_revised", first)
            if last.settings == settings_for(changes, self.guessed_gyro_factor):  # As after a reset.
                return
            key, text = "convention_revised", f"More motion has shown another cause. {text}"
            self._notices.given.pop(key, None)
        self._notices.warn(key, text, **settings_for(changes, self.guessed_gyro_factor))
