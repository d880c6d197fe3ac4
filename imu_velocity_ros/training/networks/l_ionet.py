"""Chen et al.'s L-IONet: IONet's task, from eight gated, dilated, causal convolutions."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.training.networks.ionet import IonetRecipe

_FILTERS = 32


class _GatedLayer(nn.Module):
    """On B×T×C: two taps as one matrix product, which a CPU does quicker than a dilated convolution."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.filter = nn.Linear(2 * _FILTERS, _FILTERS)
        self.gate = nn.Linear(2 * _FILTERS, _FILTERS)
        self.mix = nn.Linear(_FILTERS, _FILTERS)

    def forward(self, x: Tensor) -> Tensor:
        taps = torch.cat([functional.pad(x[:, : -self.dilation], (0, 0, self.dilation, 0)), x], 2)
        return self.mix(self.filter(taps).tanh() * self.gate(taps).sigmoid())


class LightIonetNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Linear(6, _FILTERS)
        self.layers = nn.ModuleList(_GatedLayer(2**index) for index in range(8))
        self.head = nn.Linear(_FILTERS, 2)

    def forward(self, windows: Tensor) -> Tensor:
        x = first = self.entry(windows.transpose(1, 2))
        for layer in self.layers:
            x = x + layer(x)
        skips = x - first
        return self.head(skips.relu().mean(1))


class LightIonetRecipe(IonetRecipe):
    compiles = True
    card = IonetRecipe.card | {
        "description": IonetRecipe.card["description"].replace(
            "one bidirectional LSTM of 128 cells",
            "eight gated causal convolutions of 32 filters, dilated by 1 to 128, and the mean of their summed outputs",
        )
    }

    def network(self) -> nn.Module:
        return LightIonetNetwork()
