"""What was guessed, what went wrong and what was dropped, for whoever runs the core to show."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

_MOST_DECISIONS = 1000


@dataclass(frozen=True)
class Notice:
    key: str
    text: str
    is_warning: bool
    settings: Mapping[str, str | float] = field(default_factory=dict)
    """Those that the text asks for, where they are sure enough to be saved."""


@dataclass(frozen=True)
class Decision:
    """A change of the judge's mind about the visual tracker, on the filter's clock."""

    t: float
    state: str
    undone_since: float | None = None
    returned: str = ""
    """How the visual tracker has come back, if it has."""


class Notices:
    """Keeps each kind of message once, and counts repeated events."""

    def __init__(self) -> None:
        self.given: dict[str, Notice] = {}
        self.counts: Counter[str] = Counter()
        self.decisions: deque[Decision] = deque(maxlen=_MOST_DECISIONS)
        self._unread: list[Notice] = []

    def inform(self, key: str, text: str, **settings: str | float) -> None:
        """Report a guess. The text names the setting that overrides it."""
        self._give(Notice(key, text, False, settings))

    def announce(self, key: str, text: str) -> None:
        """Report an event that may come again. Each is shown, and the latest is kept."""
        self.given.pop(key, None)
        self.inform(key, text)

    def warn(self, key: str, text: str, **settings: str | float) -> None:
        """Report a fault. The text names the cause and the remedy."""
        self._give(Notice(key, text, True, settings))

    def count(self, what: str, number: int = 1) -> None:
        if number:
            self.counts[what] += number

    def take_unread(self) -> list[Notice]:
        unread, self._unread = self._unread, []
        return unread

    def _give(self, notice: Notice) -> None:
        if notice.key not in self.given:
            self.given[notice.key] = notice
            self._unread.append(notice)
