"""Keeps to one IMU where several publish on one topic. They are told apart by their `frame_id`."""

from imu_velocity_ros.notices import Notices

# How many of another's messages in a row show that ours has gone: at first, and once the two have taken turns.
_PATIENCE, _PATIENCE_IN_TURNS = 3, 200


class OneImu:
    def __init__(self, notices: Notices) -> None:
        self._notices, self._other, self._missed, self._takes_turns = notices, "", 0, False
        self.frame = ""

    def keeps(self, frame: str) -> bool:
        if not (frame and self.frame):  # A message without a frame could be of either.
            self.frame = frame or self.frame
            return True
        if frame != self.frame and self._missed < (_PATIENCE_IN_TURNS if self._takes_turns else _PATIENCE):
            self._other, self._missed = frame, self._missed + 1
            self._notices.count("IMU samples dropped: another frame")
            return False
        if self._missed and frame == self.frame:
            self._takes_turns = True
            self._notices.warn(
                "imu_two_sources",
                f"Two IMUs publish on one topic, with the frames `{frame}` and `{self._other}`. The first is kept to. "
                "Find the publishers with `ros2 topic info --verbose`, and give each a topic of its own.",
            )
        self.frame, self._missed = frame, 0
        return True
