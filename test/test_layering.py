"""Imports point downwards only, and each heavy library stays where it belongs."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions, requires
from xml.etree import ElementTree

from support import ROOT

PACKAGE = ROOT / "imu_velocity_ros"

# From the top. A part imports only from the rows below its own.
LAYERS = """
    cli
    benchmark demo
    nodes training
    evaluation
    __init__ replay
    smoother
    io simulation tracker
    methods
    visual twist
    fusion imu
    calibration jit trail
    methods.learned.model settings state estimates recording
    atomic axes rotations resources text
    samples notices postponed
    errors
"""
DEPTH = {part: depth for depth, row in enumerate(LAYERS.splitlines()) for part in row.split()}
ROS = re.compile(r"rclpy|\w+_(msgs|srvs|interfaces)")
ONLY_IN = {
    "torch": "training/",
    "onnx": "training/",
    "scipy": ("training/", "evaluation/", "simulation/", "io/datasets/"),
    "typer": "cli/",
    "numba": ("jit/compilation.py", "jit/memory.py", "fusion/algebra.py"),
}


def part_of(name):
    """`name` is a list, from below the package."""
    return next((part for part in (".".join(name[:3]), *name[:1]) if part in DEPTH), None)


def imports():
    """Each import in the package, also inside a function: the file, its part, and the dotted name as a list."""
    for path in sorted(PACKAGE.rglob("*.py")):
        file = path.relative_to(PACKAGE)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{file} has a relative import."
                module = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
                for alias in node.names:
                    yield str(file), part_of(file.with_suffix("").parts), module + alias.name.split(".")


IMPORTS = list(imports())


def test_every_part_has_a_layer():
    assert {part_of(path.relative_to(PACKAGE).with_suffix("").parts) for path in PACKAGE.rglob("*.py")} == set(DEPTH)


def test_imports_point_downwards():
    own = [(file, part, part_of(name[1:]) or "__init__") for file, part, name in IMPORTS if name[0] == PACKAGE.name]
    upwards = {f"{file} imports {other}" for file, part, other in own if other != part and DEPTH[other] <= DEPTH[part]}
    assert not upwards


def test_heavy_libraries_stay_in_their_parts():
    misplaced = {
        f"{file} imports {name[0]}"
        for file, _, name in IMPORTS
        if not file.startswith(
            ("nodes/", "benchmark/", "demo/") if ROS.fullmatch(name[0]) else ONLY_IN.get(name[0], "")
        )
    }
    assert not misplaced


def outsiders_that_import(*inside):
    return {file for file, part, name in IMPORTS if part != "fusion" and name[1:2] == ["fusion"] and name[2] in inside}


def test_nothing_but_the_position_stage_calls_the_kernels():
    assert outsiders_that_import("kernels") <= {"methods/position/loop.py", "methods/position/default.py"}


def test_no_modules_of_the_nodes_import_each_other():
    modules = {f"nodes.{path.stem}" for path in PACKAGE.glob("nodes/*.py")}
    needs = {module: set() for module in modules}
    for file, _, name in IMPORTS:
        if name[0] == PACKAGE.name and file.startswith("nodes/"):
            needs[file.removesuffix(".py").replace("/", ".")] |= {".".join(name[1:]), ".".join(name[1:-1])} & modules
    assert len(list(TopologicalSorter(needs).static_order())) == len(modules)


def test_rotations_do_not_come_from_scipy():
    assert not [file for file, _, name in IMPORTS if name[:3] == ["scipy", "spatial", "transform"]]


def test_only_the_filter_knows_how_its_state_is_stored():
    readers = outsiders_that_import("state", "structs", "kalman", "algebra", "aiding")
    outside = (path for path in PACKAGE.rglob("*.py") if path.parent.name != "fusion")
    assert not readers | {
        path.name for path in outside if re.search(r"\b(f|_filter)\.state\b", path.read_text("utf-8"))
    }


def test_package_xml_names_every_ros_import():
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {name[0] for _, _, name in IMPORTS if ROS.fullmatch(name[0])} <= declared


def test_setup_py_names_every_other_import():
    declared = {re.match(r"[\w-]+", requirement)[0].lower() for requirement in requires(PACKAGE.name)}
    providers = packages_distributions()
    libraries = {name[0] for _, _, name in IMPORTS if not ROS.fullmatch(name[0])} - sys.stdlib_module_names
    undeclared = {
        library
        for library in libraries - {PACKAGE.name}
        if not declared & {name.lower().replace("_", "-") for name in providers.get(library, [library])}
    }
    assert not undeclared
