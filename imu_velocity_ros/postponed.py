"""Work that has to be done by some later moment. A node does it earlier, a piece at a time between two samples."""

from collections import deque
from collections.abc import Callable

Piece = Callable[[], None]


def finish(pieces: deque[Piece]) -> None:
    while pieces:
        pieces.popleft()()
