"""ResNet-18 in one dimension. Inside, a window is an image one row high: torch's CPU kernels are quicker on those."""

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = {"paper": 64, "small": 16}
"""Of the first layer, for each value of the option `size`."""


class ResNet18(nn.Sequential):
    """B×channels×T to B×`features`×⌈T/32⌉."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__(_normed_convolution(channels, width, 7, 2), nn.ReLU(), nn.MaxPool2d((1, 3), (1, 2), (0, 1)))
        for stride in (1, 1, 2, 1, 2, 1, 2, 1):
            self.append(_Unit(width, stride))
            width *= stride
        self.features = width

    def forward(self, windows: Tensor) -> Tensor:
        return super().forward(windows.unsqueeze(2).contiguous(memory_format=torch.channels_last)).flatten(2)


class _Unit(nn.Module):
    """One that strides also widens, by the same factor."""

    def __init__(self, width: int, stride: int) -> None:
        super().__init__()
        wider = width * stride
        first, second = _normed_convolution(width, wider, 3, stride), _normed_convolution(wider, wider, 3, 1)
        self.path = nn.Sequential(first, nn.ReLU(), second)
        nn.init.zeros_(second.get_parameter("1.weight"))  # Each unit starts as its shortcut, which trains sooner.
        self.shortcut = nn.Identity() if stride == 1 else _normed_convolution(width, wider, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return (self.path(x) + self.shortcut(x)).relu()


class _RowConvolution(nn.Conv1d):
    def forward(self, x: Tensor) -> Tensor:
        size, stride = self.kernel_size[0], self.stride[0]
        if not self.training:
            return functional.conv2d(x, self.weight.unsqueeze(2), None, (1, stride), (0, size // 2))
        # The same as one matrix product. Compiled, a CPU finds its gradient in half the time.
        rows = functional.pad(x[:, :, 0].transpose(1, 2), (0, 0, size // 2, size // 2))
        reach = (rows.shape[1] - size) // stride * stride + 1
        taps = torch.stack([rows[:, tap : tap + reach : stride] for tap in range(size)], 3).flatten(2)
        return functional.linear(taps, self.weight.flatten(1)).unsqueeze(1).permute(0, 3, 1, 2)


def _normed_convolution(inputs: int, outputs: int, kernel: int, stride: int) -> nn.Module:
    return nn.Sequential(_RowConvolution(inputs, outputs, kernel, stride, bias=False), nn.BatchNorm2d(outputs))
