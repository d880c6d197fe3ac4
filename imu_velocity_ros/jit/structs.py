"""Named numbers in one block of memory: attributes for Python, and a record of the same names for compiled code."""

import math
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array


class _Field:
    def __init__(self, shape: tuple[int, ...], unit: str, initial: ArrayLike) -> None:
        self.shape, self.unit, self.initial = shape, unit, initial
        self.name, self.start, self.size, self.dtype = "", 0, math.prod(shape), np.dtype((float, shape))


class _Scalar(_Field):
    def __get__(self, struct: Any, owner: type) -> Any:
        return struct.numbers[self.start]

    def __set__(self, struct: Any, value: float) -> None:
        struct.numbers[self.start] = value


class _Array(_Field):
    def __set__(self, struct: Any, value: ArrayLike) -> None:
        """Reading needs no method: the view stands in the instance's dictionary."""
        vars(struct)[self.name][...] = value


class _Part(_Field):
    def __init__(self, kind: type["Struct"]) -> None:
        super().__init__((kind.dtype.itemsize // 8,), "", 0.0)
        self.kind, self.dtype = kind, kind.dtype


def scalar(unit: str, initial: float = 0.0) -> Any:
    return _Scalar((), unit, initial)


def array(shape: int | tuple[int, ...], unit: str, initial: ArrayLike = 0.0) -> Any:
    return _Array((shape,) if isinstance(shape, int) else shape, unit, initial)


def part(kind: type["Struct"]) -> Any:
    return _Part(kind)


class Struct:
    """A subclass declares its fields with `scalar`, `array` and `part`. Assigning to a field writes into the block."""

    fields: ClassVar[dict[str, _Field]]
    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.fields = {name: field for name, field in vars(cls).items() if isinstance(field, _Field)}
        start = 0
        for name, field in cls.fields.items():
            field.name, field.start = name, start
            start += field.size
        cls.dtype = np.dtype([(name, field.dtype) for name, field in cls.fields.items()], align=True)

    def __init__(self, **values: ArrayLike) -> None:
        if unknown := values.keys() - self.fields.keys():
            raise TypeError(f"{type(self).__name__} has no field {min(unknown)}.")
        self._lay_over(np.zeros(1, self.dtype))
        self.reset()
        for name, value in values.items():
            setattr(self, name, value)

    @classmethod
    def over(cls, record: np.ndarray) -> Any:
        """One that shares that record's memory."""
        struct = cls.__new__(cls)
        struct._lay_over(record)
        return struct

    def reset(self) -> None:
        for name, field in self.fields.items():
            if isinstance(field, _Part):
                getattr(self, name).reset()
            else:
                setattr(self, name, field.initial)

    def _lay_over(self, record: np.ndarray) -> None:
        self.record, self.memory = record, record.view(float)
        self.numbers = self.memory.data  # Gives plain floats, several times as quickly as an array does.
        for name, field in self.fields.items():
            block = self.memory[field.start : field.start + field.size]
            if isinstance(field, _Part):
                vars(self)[name] = field.kind.over(block.view(field.dtype))
            elif field.shape:
                vars(self)[name] = block.reshape(field.shape)


class Ring(Protocol):
    """A struct that keeps its newest rows. They are numbered from `first` up to `end`, which only ever counts on."""

    rows: Array
    first: float
    end: float


@jitable
def row_of(ring: Ring, number: float) -> Array:
    return ring.rows[int(number) % len(ring.rows)]


@jitable
def new_row(ring: Ring) -> Array:
    """To be filled. In a full ring it takes the place of the oldest."""
    ring.end += 1
    ring.first = max(ring.first, ring.end - len(ring.rows))
    return row_of(ring, ring.end - 1)


def rows_of(ring: Ring) -> Array:
    """A copy, with the oldest first."""
    return ring.rows.take(np.arange(int(ring.first), int(ring.end)), axis=0, mode="wrap")


@jitable
def copy_into(target: Array, source: Array) -> None:
    """All of `source`, to the start of `target`. numba compiles and runs a loop sooner than a slice assignment."""
    for i in range(len(source)):
        target[i] = source[i]
