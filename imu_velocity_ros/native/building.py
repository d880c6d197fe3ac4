"""Gets the machine code of a module's entries: from the cache, or else by compiling them."""

import os
import subprocess
import sys
import zlib
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import llvmlite

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.native.code import Code
from imu_velocity_ros.native.processor import describe_processor


def build(module_name: str, shares: Sequence[Sequence[str]], sources: Sequence[Path]) -> list[Code]:
    """Each share of the entries is compiled on a core of its own. `sources` are all the files that they read."""
    paths = _cache_paths(shares, sources)
    found = [_read(path) for path in paths]
    missing = [index for index, code in enumerate(found) if code is None]
    for index, code in zip(missing, _compile(module_name, [shares[index] for index in missing]), strict=True):
        found[index] = code
        _write(paths[index], code)
    return [code for code in found if code]


def _cache_paths(shares: Sequence[Sequence[str]], sources: Sequence[Path]) -> list[Path]:
    texts = [path.read_bytes() for path in (*sources, *sorted(Path(__file__).parent.glob("*.py")))]
    digest = zlib.crc32(b"".join(texts) + repr((describe_processor(), llvmlite.__version__, shares)).encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [Path(root, "imu_velocity_ros", f"{digest:08x}-{names[0]}.code") for names in shares]


def _read(path: Path) -> Code | None:
    with suppress(OSError):
        return Code.from_bytes(path.read_bytes())
    return None


def _write(path: Path, code: Code) -> None:
    """A folder that cannot be written only means compiling again."""
    with suppress(OSError, ImuVelocityError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_bytes(code.to_bytes())


def _compile(module_name: str, shares: list[Sequence[str]]) -> list[Code]:
    """In other processes, so that the compiler's memory goes with them. Whatever they fail at is compiled here."""
    outputs = [b""] * len(shares)
    # Optimising each function by itself is wasted: the whole is optimised at the end.
    environment = os.environ | {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
    with ExitStack() as cleanup, suppress(OSError):
        processes = []
        for names in shares:
            program = (
                f"import os, sys; sys.path[:] = {list(map(str, sys.path))}\n"
                f"from {__package__}.compiler import serve\n"
                f"serve({module_name!r}, {list(names)}); os._exit(0)"
            )
            process = subprocess.Popen(
                [sys.executable or "", "-c", program],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
            processes.append(cleanup.enter_context(process))
            cleanup.callback(process.kill)
        outputs = [process.communicate()[0] for process in processes]
    return [
        Code.from_bytes(output) or _compile_here(module_name, names)
        for output, names in zip(outputs, shares, strict=True)
    ]


def _compile_here(module_name: str, names: Sequence[str]) -> Code:
    from imu_velocity_ros.native.compiler import compile_entries

    return compile_entries(module_name, names)
