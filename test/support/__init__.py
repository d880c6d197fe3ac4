"""What the tests share: makers of files and faults, and a rig of running nodes."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASED_FORMATS = ROOT / "test" / "formats"
