"""Installs a copy of the project outside the checkout, with no download: the dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
import venv
from dataclasses import dataclass
from pathlib import Path

from support import ROOT

NAME = "imu_velocity_ros"
BY_PRODUCTS = shutil.ignore_patterns(
    ".*", "__pycache__", "*.egg-info", "build", "dist", "install", "log", "demo_output", "machine_code"
)
OFFLINE = ("--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def link_dependencies(folder, without=()):
    """A folder of links to all that can be imported here, but for this package and the `train` extra."""
    folder.mkdir()
    left_out = (NAME, "__editable__", "torch", "onnx-", *without)
    for site in (Path(entry) for entry in sys.path if entry.endswith("-packages") and Path(entry).is_dir()):
        for entry in site.iterdir():
            link = folder / entry.name
            if entry.name != "onnx" and not entry.name.startswith(left_out) and not link.is_symlink():
                link.symlink_to(entry)
    return folder


@dataclass
class Installation:
    folder: Path
    dependencies: Path
    environment: dict

    def __post_init__(self):
        self.source = shutil.copytree(ROOT, self.folder / "src" / NAME, ignore=BY_PRODUCTS)
        self.prefix = self.folder / "venv"
        self.setup_script = os.devnull
        venv.create(self.prefix, symlinks=True)

    def run(self, *command, dependencies=None, check=True):
        """As a user would, in a shell that has sourced the installation."""
        environment = os.environ | self.environment
        environment["PYTHONPATH"] = str(dependencies or self.dependencies)
        environment["PATH"] = os.pathsep.join([str(self.folder / "venv/bin"), os.defpath])
        command = ["bash", "-c", 'source "$0" && exec "$@"', self.setup_script, *map(str, command)]
        if check:
            return call(*command, cwd=self.folder, env=environment)
        return subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=600)

    def from_wheel(self):
        self.run("python", "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", "wheels", self.source)
        self.run("python", "-m", "pip", "install", *OFFLINE, *self.folder.glob("wheels/*.whl"))

    def from_git(self):
        shutil.copy(ROOT / ".gitignore", self.source)
        git = ("git", "-C", self.source, "-c", "user.name=test", "-c", "user.email=test@example.com")
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "--message", "Copy"]):
            call(*git, *arguments)
        self.run("python", "-m", "pip", "install", *OFFLINE, f"git+{self.source.as_uri()}")

    def by_colcon(self, *options):
        """In a network namespace with no interface, where the system lets us make one."""
        no_network = ["unshare", "--map-root-user", "--net"]
        is_allowed = shutil.which("unshare") and self.run(*no_network, "true", check=False).returncode == 0
        self.run(
            *(no_network if is_allowed else []), "python", "-m", "colcon", "build", "--base-paths", "src", *options
        )
        self.prefix = self.folder / "install" / NAME
        self.setup_script = self.folder / "install/local_setup.bash"
        if "--symlink-install" not in options:
            shutil.rmtree(self.folder / "build")
