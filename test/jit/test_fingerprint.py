"""What the key of a kernel depends on, tried on the filter's own code without compiling it."""

import dis

import numpy as np
import pytest

from imu_velocity_ros.fusion import algebra, kalman, kernels
from imu_velocity_ros.jit import JITABLE, memory
from imu_velocity_ros.jit.fingerprint import _read, fingerprint


def key():
    return fingerprint(kernels.apply, {})


@pytest.mark.parametrize(
    ("function", "other"),
    [(algebra.Vec.__add__, algebra.Vec.__sub__), (algebra._transposed, algebra.trace), (algebra.cross, algebra.dot)],
)
def test_it_covers_operators_attributes_and_functions(monkeypatch, function, other):
    before = key()
    monkeypatch.setattr(function, "__code__", other.__code__)
    assert key() != before


def test_it_covers_what_is_compiled_in_a_functions_place(monkeypatch):
    before = fingerprint(memory.copy_block, {})
    monkeypatch.setattr(memory._compile_copy, "__code__", algebra.dot.__code__)
    assert fingerprint(memory.copy_block, {}) != before


def test_it_covers_how_a_function_is_compiled(monkeypatch):
    before = key()
    monkeypatch.setitem(JITABLE, kalman.update, {"fastmath": True})
    assert key() != before


@pytest.mark.parametrize(
    ("one", "other"),
    [(1, 1.0), (0.0, -0.0), ((1, (2,)), ((1,), 2)), (np.zeros(2000), np.eye(1, 2000, 1000)[0]), (np.sin, np.cos)],
)
def test_constants_that_look_alike_are_told_apart(one, other):
    assert fingerprint(one, {}) != fingerprint(other, {})


def test_it_finds_the_globals_and_constants_that_dis_finds():
    many = {}
    exec("def function():\n" + "".join(f"    name{i}.part{i}({i}.5)\n" for i in range(300)), many)
    for code in (function.__code__ for function in [*JITABLE, kernels.apply, many["function"]]):
        _, constants, paths = _read(code)
        instructions = list(dis.get_instructions(code))
        assert [path[0] for path in paths] == [each.argval for each in instructions if each.opname == "LOAD_GLOBAL"]
        assert constants == [code.co_consts[each.arg] for each in instructions if each.opcode in dis.hasconst]
    assert paths == [[f"name{i}", f"part{i}"] for i in range(300)]


def test_a_value_that_it_cannot_see_into_is_refused():
    with pytest.raises(TypeError, match="would not be noticed"):
        fingerprint(object(), {})
