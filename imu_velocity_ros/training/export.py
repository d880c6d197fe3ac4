"""From torch to ONNX, and back again for fine-tuning."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import nn

from imu_velocity_ros.learned.model import MODEL_FORMAT_VERSION, Model
from imu_velocity_ros.training.recipe import Recipe


def export(recipe: Recipe, network: nn.Module, path: Path, metadata: dict[str, str]) -> float:
    """Writes the model, and returns the largest difference between its outputs and torch's."""
    signature, buffer = recipe.signature(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Unfolded weights keep torch's names, so the ONNX file alone is enough to fine-tune from.
        torch.onnx.export(
            network.eval(),
            tuple(signature.inputs.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(signature.inputs),
            output_names=signature.outputs,
            dynamic_axes=signature.dynamic_axes,
            do_constant_folding=False,
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    for node in model.graph.node:
        node.doc_string = ""  # Tracebacks, with the trainer's own paths.
    # Layers that only training runs, such as an autoencoder's decoder, are kept for fine-tuning.
    stored = {item.name for item in model.graph.initializer} | {out for n in model.graph.node for out in n.output}
    unused = {name: weight for name, weight in network.named_parameters() if name not in stored}
    model.graph.initializer.extend(onnx.numpy_helper.from_array(w.detach().numpy(), n) for n, w in unused.items())
    identity = {"format_version": str(MODEL_FORMAT_VERSION), "method": recipe.method}
    onnx.helper.set_model_props(model, identity | metadata)
    path.write_bytes(model.SerializeToString())

    with torch.no_grad():
        expected = network(*signature.inputs.values())
    expected = expected if isinstance(expected, tuple) else (expected,)
    found = Model(path).run(**{name: tensor.numpy() for name, tensor in signature.inputs.items()})
    return max(float(np.abs(a - b.numpy()).max()) for a, b in zip(found, expected, strict=True))


def load_weights(network: nn.Module, path: Path) -> None:
    graph = onnx.load_from_string(path.read_bytes()).graph
    weights = {item.name: torch.tensor(onnx.numpy_helper.to_array(item)) for item in graph.initializer}
    # The exporter stores equal tensors once.
    weights |= {n.output[0]: weights[n.input[0]] for n in graph.node if n.op_type == "Identity" and n.input[0] in weights}
    network.load_state_dict({name: weights.get(name, own) for name, own in network.state_dict().items()})
