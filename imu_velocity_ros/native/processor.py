"""This computer's processor, as LLVM describes it."""

from contextlib import suppress
from typing import Any

from llvmlite import binding as llvm


def describe_processor() -> tuple[str, str, str]:
    """Its triple, its name and its features."""
    features = ""
    with suppress(RuntimeError):  # Not every platform can list them.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = describe_processor()
    relocation = "static" if triple.startswith("x86") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(name, features, 3, relocation, jit=True)
