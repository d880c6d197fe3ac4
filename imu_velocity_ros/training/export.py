"""From torch to ONNX, and back again for fine-tuning."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import nn

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.methods.learned.model import MODEL_FORMAT_VERSION, Model
from imu_velocity_ros.training.recipe import Recipe

LARGEST_DIFFERENCE = 1e-3
"""Between an output of ONNX Runtime and torch's; as a share of the output, where that is over 1."""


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
    if recipe.stores_float16:
        _store_as_float16(model.graph, {name for name, _ in network.named_parameters()})
    identity = {"format_version": str(MODEL_FORMAT_VERSION), "method": recipe.method}
    onnx.helper.set_model_props(model, identity | metadata)
    path.write_bytes(model.SerializeToString())

    difference = _difference(recipe, network, path)
    if not difference <= LARGEST_DIFFERENCE:
        raise ImuVelocityError(
            f"The exported model differs from torch's by {difference:.2g}, so it was not written. The training is "
            "saved: install other versions of torch, onnx and onnxruntime, and give the same command again."
        )
    return difference


def _store_as_float16(graph: onnx.GraphProto, names: set[str]) -> None:
    for item in graph.initializer:
        if (name := item.name) in names:
            half = onnx.numpy_helper.to_array(item).astype(np.float16)
            item.CopyFrom(onnx.numpy_helper.from_array(half, f"{name}.float16"))
            graph.node.insert(0, onnx.helper.make_node("Cast", [item.name], [name], to=onnx.TensorProto.FLOAT))


def load_weights(recipe: Recipe, network: nn.Module, path: Path) -> None:
    graph = onnx.load_from_string(path.read_bytes()).graph
    stored = {item.name: item for item in graph.initializer if not onnx.external_data_helper.uses_external_data(item)}
    # The exporter stores equal tensors once, and a large model's are cast from float16.
    for node in graph.node:
        if node.op_type in ("Identity", "Cast") and node.input[0] in stored:
            stored[node.output[0]] = stored[node.input[0]]
    weights = {name: torch.tensor(onnx.numpy_helper.to_array(item)) for name, item in stored.items()}
    found = {name: weights.get(name, own) for name, own in network.state_dict().items()}
    fits = all(name in weights for name, _ in network.named_parameters())
    fits &= all(found[name].shape == own.shape for name, own in network.state_dict().items())
    if fits:
        network.load_state_dict(found)
    if not (fits and _difference(recipe, network, path) <= LARGEST_DIFFERENCE):
        raise ImuVelocityError(
            f"{path} does not fit this version's `{recipe.method}` network. Fine-tune the shipped model, or train anew."
        )


def _difference(recipe: Recipe, network: nn.Module, path: Path) -> float:
    """On new inputs, and twice as long along each axis that may vary, in case the export froze what it saw."""
    signature = recipe.signature()
    inputs = {
        name: tensor.repeat([1 + (axis in signature.dynamic_axes.get(name, {})) for axis in range(tensor.ndim)])
        for name, tensor in signature.inputs.items()
    }
    with torch.no_grad():
        expected = network.eval()(*inputs.values())
    expected = [output.numpy() for output in (expected if isinstance(expected, tuple) else [expected])]
    found = Model(path).run(**{name: tensor.numpy() for name, tensor in inputs.items()})
    # An older model may lack the last columns of an output.
    pairs = [(ours, torchs[..., : ours.shape[-1]]) for ours, torchs in zip(found, expected, strict=True)]
    return float(np.max([np.abs(ours - torchs).max() / max(np.abs(torchs).max(), 1) for ours, torchs in pairs]))
