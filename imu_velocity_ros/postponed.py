"""Work that has to be done by some later moment. A node does it earlier, a piece at a time between two samples."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import TypeVar

_Result = TypeVar("_Result")
Piece = Callable[[], None]
Stepwise = Generator[None, None, _Result]
"""Work that yields after each millisecond or two."""


def postpone(work: Iterator[None], pieces: deque[Piece]) -> None:
    """A piece for each of its steps."""
    pieces.append(partial(_step, work, pieces))


def _step(work: Iterator[None], pieces: deque[Piece]) -> None:
    for _ in work:
        return pieces.appendleft(partial(_step, work, pieces))


def finish(pieces: deque[Piece]) -> None:
    while pieces:
        pieces.popleft()()
