"""Named numbers in one block of memory: attributes for Python, and a record of the same names for compiled code."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike


class _Field:
    def __init__(self, shape: tuple[int, ...], unit: str, initial: ArrayLike) -> None:
        self.shape, self.unit, self.initial = shape, unit, initial
        self.name, self.start = "", 0


class _Scalar(_Field):
    def __get__(self, struct: Any, owner: type) -> Any:
        return struct.numbers[self.start]

    def __set__(self, struct: Any, value: float) -> None:
        struct.numbers[self.start] = value


class _Array(_Field):
    def __set__(self, struct: Any, value: ArrayLike) -> None:
        """Reading needs no method: the view stands in the instance's dictionary."""
        vars(struct)[self.name][...] = value


def scalar(unit: str, initial: float = 0.0) -> Any:
    return _Scalar((), unit, initial)


def array(shape: int | tuple[int, ...], unit: str, initial: ArrayLike = 0.0) -> Any:
    return _Array((shape,) if isinstance(shape, int) else shape, unit, initial)


class Struct:
    """A subclass declares its fields with `scalar` and `array`. Assigning to a field writes into the block."""

    fields: ClassVar[dict[str, _Field]]
    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.fields = {name: field for name, field in vars(cls).items() if isinstance(field, _Field)}
        start = 0
        for name, field in cls.fields.items():
            field.name, field.start = name, start
            start += math.prod(field.shape)
        cls.dtype = np.dtype([(name, float, field.shape) for name, field in cls.fields.items()], align=True)

    def __init__(self, **values: ArrayLike) -> None:
        self.record = np.zeros(1, self.dtype)
        self.memory = self.record.view(float)
        self.numbers = self.memory.data  # Gives plain floats, several times as quickly as an array does.
        for name, field in self.fields.items():
            if field.shape:
                vars(self)[name] = self.record[name][0]
            setattr(self, name, values.pop(name, field.initial))
        if values:
            raise TypeError(f"{type(self).__name__} has no field {min(values)}.")
