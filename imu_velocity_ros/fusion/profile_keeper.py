"""Decides what of a run goes into the profile: the parts that healthy tracking has taught. The rest stays."""

from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from imu_velocity_ros.fusion import profile as stored
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.profile import Profile
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.methods.learned.model import model_digest
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config

Content = dict[str, Any]

_LEAST_MOTION = 10.0  # s, tracked. An input that is misread usually comes into doubt sooner.
_MISREADINGS = ("convention", "visual_mismatch", "visual_mounting_wrong", "imu_gyro_zero")  # the keys of warnings


@dataclass(frozen=True)
class Snapshot:
    """Shares nothing with the filter, so any thread may save it."""

    source: Path | None
    """The `profile` setting."""
    was_loaded: bool
    at_start: Content
    learned: Content | None
    network_memory: float
    is_misread: bool
    is_stale: bool
    """The file was learned with other extrinsics, so none of it is worth keeping beside what has been learned now."""
    saves: dict[Path, tuple[Profile, Profile]]
    """For each file, what it held before this run's saves, and after the last. A run's snapshots share this."""

    def save(self, path: Path) -> bool:
        """Returns whether it held anything new. If not, the file is at most made, or copied from the loaded one."""
        path = path.expanduser()
        is_source = self.source is not None and path.resolve() == self.source.resolve()
        of_model = {"velocity_model": model_digest(self.at_start["velocity_method"])}
        # It is read again, as another process may have improved it since.
        old = (is_source and stored.read_profile(path)) or Profile(**self.at_start, **of_model)
        before, last = self.saves.get(path, (old, None))
        is_as_we_left_it = last is not None and stored.read_profile(path) == last
        if self.is_misread and is_as_we_left_it:  # It can take a turn to show that, long after the start.
            stored.write_profile(path, before)
            return False
        try:
            kept = Profile(**self.at_start, **of_model) if self.is_stale else old
            new = self.learned and self._merged(kept, Profile(**self.learned, **of_model))
        except ValidationError:  # The filter has diverged.
            new = None
        if new or not path.exists() or (self.was_loaded and not is_source):
            stored.write_profile(path, new or old)
        if new:
            self.saves[path] = before if is_as_we_left_it else old, new
        return bool(new)

    def _merged(self, old: Profile, new: Profile) -> Profile:
        """A part gives way if this run has added to it, and if the result rests on as long a time as can matter."""
        keys = [*stored.OF_IMU, *["imu_from_body"] * bool(new.imu_from_body)]
        seconds, needed = new.tracked_seconds, min(old.tracked_seconds, self.network_memory)
        if seconds > self.at_start["tracked_seconds"] and seconds >= needed:
            keys += stored.OF_NETWORK
        trust = dict(old.trust)
        for name, model in new.trust.items():
            needed = min(trust[name].seconds, stored.MOST_EVIDENCE) if name in trust else 0.0
            if (
                model.seconds > self.at_start["trust"].get(name, {"seconds": 0.0})["seconds"]
                and model.seconds >= needed
            ):
                trust[name] = model
                keys += [key for key in stored.OF_MODEL.get(name, ()) if getattr(new, key)]
        return old.model_copy(
            update={key: getattr(new, key) for key in keys} | {"trust": trust, "format_version": new.format_version}
        )


def outcome(is_saved: bool, path: Path) -> str:
    if is_saved:
        return f"Saved the profile to {path}."
    return f"Nothing was added to the profile {path}. That takes {_LEAST_MOTION:g} s of healthy tracking in motion."


class ProfileKeeper:
    def __init__(self, filter_: Filter, config: Config, notices: Notices) -> None:
        """Loads the profile into the filter, but for its `imu_from_body`."""
        self._filter, self._method, self._notices = filter_, config.velocity, notices
        self._saves: dict[Path, tuple[Profile, Profile]] = {}
        self._source = Path(config.profile).expanduser() if config.profile else None
        self._defaults, self._is_stale = filter_.state.record.copy(), False
        self._of_defaults = stored.content_of(filter_, self._method, [])
        self._loaded = stored.read_profile(self._source) if self._source else None
        if self._loaded:
            stored.apply_profile(self._loaded, filter_, self._method, model_digest(self._method), notices)
        self.imu_from_body = list(self._loaded.imu_from_body) if self._loaded else []
        self._at_start = stored.content_of(filter_, self._method, self.imu_from_body)

    def discard(self, but: Container[str]) -> None:
        """The loaded extrinsics have proved wrong. When the filter unlearns, it now goes back to the defaults."""
        self._filter.keep_as_known([name for name in FilterState.fields if name not in but], self._defaults)
        self._at_start, self._is_stale = self._of_defaults, True
        self._notices.warn(
            "profile_stale",
            "The tracker's body is not mounted as the profile says, so that is of another robot or mounting. "
            "It is not used, and will be replaced by what is learned now. Give each mounting a `profile` of its own.",
        )

    def snapshot(self, is_in_doubt: bool, has_extrinsics: bool) -> Snapshot:
        """`is_in_doubt` if the IMU or the visual tracker may be misread."""
        f, learned = self._filter, None
        # Without `adapt_imu`, the filter does not tell motion from rest.
        moved = max(f.state.prior_evidence, f.state.imu_noise_evidence) if f.parameters.adapt_imu else f.tracked_seconds
        is_misread = any(each.is_warning and each.key in _MISREADINGS for each in self._notices.given.values())
        if moved >= _LEAST_MOTION and f.tracked_seconds and not (is_in_doubt or is_misread):
            learned = stored.content_of(f, self._method, f.extrinsics.tolist() if has_extrinsics else [])
        return Snapshot(
            self._source,
            bool(self._loaded),
            self._at_start,
            learned,
            f.parameters.weight_memory,
            is_misread,
            self._is_stale,
            self._saves,
        )
