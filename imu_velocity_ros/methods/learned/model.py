"""A trained model: one ONNX file that says which method it belongs to."""

import hashlib
import math
from functools import lru_cache
from pathlib import Path
from typing import Any

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.resources import share_folder

MODEL_FORMAT_VERSION = 1
LARGEST_MODEL_BYTES = 200_000_000


def shipped_model_path(name: str) -> Path:
    return share_folder() / "models" / f"{name}.onnx"


def model_digest(choice: str) -> str:
    """Tells one training of a method from another. Empty for a method without a model."""
    path = next((each for each in (shipped_model_path(choice), Path(choice).expanduser()) if each.is_file()), None)
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16] if path else ""


@lru_cache(maxsize=4)  # Loading takes as long as ten seconds of data, and a session keeps no state.
def _session_of(content: bytes) -> Any:
    """From bytes, so that the file cannot point at other files."""
    import onnxruntime  # A position node runs no model, and need not pay for the import.

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # Plain malloc reuses memory that is in the cache.
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])


class Model:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise ImuVelocityError(f"The model {path} does not exist. Check the path, or name a shipped method.")
        remedy = "Give a file that `imu-velocity train` wrote."
        if path.stat().st_size > LARGEST_MODEL_BYTES:
            raise ImuVelocityError(f"The model {path} is over {LARGEST_MODEL_BYTES // 10**6} MB. {remedy}")
        try:
            self._session = _session_of(path.read_bytes())
        except ImportError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            raise ImuVelocityError(f"{path} is not a readable ONNX model. {remedy}") from error
        self.path = path
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        version = self.metadata.get("format_version", "")
        if "method" not in self.metadata or not version.isdecimal():
            raise ImuVelocityError(f"The model {path} does not say which method it is for. {remedy}")
        if int(version) > MODEL_FORMAT_VERSION:
            raise ImuVelocityError(f"The model {path} has format version {version}. Upgrade imu_velocity_ros.")
        self.method = self.metadata["method"]
        self.input_shapes: dict[str, list[Any]] = {item.name: item.shape for item in self._session.get_inputs()}

    def number(self, name: str, default: float = math.nan) -> float:
        """A variance or the like that training stored. `default` is for models from before it was stored."""
        try:
            number = float(self.metadata.get(name, default))
        except ValueError:
            number = math.nan
        if not 0 <= number < math.inf:
            raise ImuVelocityError(f"The model {self.path} has no valid `{name}`. Train it with `imu-velocity train`.")
        return number

    def run(self, **inputs: Any) -> list[Any]:
        return self._session.run(None, inputs)
