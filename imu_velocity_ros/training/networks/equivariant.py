"""The default network's layers: causal, and equivariant to yaw by construction.

Horizontal vectors are only ever mixed linearly, without a bias, or scaled and turned by gates. The gates are computed
from scalars that a yaw leaves unchanged. So turning the input turns the output, and no mounting has to be learned.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.estimates import FEATURES
from imu_velocity_ros.methods.learned.default_network import CHANNELS

VECTORS, SCALARS, PAIRS, HIDDEN = 48, 64, 24, 128
DROPOUT = 0.05
DILATIONS = (1, 2, 4, 8, 16, 32, 3, 1)
MEMORY_SHAPE = (sum(DILATIONS), 2 * VECTORS + SCALARS)


def _turned(x: Tensor, y: Tensor, cos: Tensor, sin: Tensor) -> tuple[Tensor, Tensor]:
    return x * cos - y * sin, x * sin + y * cos


def _length(x: Tensor, y: Tensor, floor: float) -> Tensor:
    return (x * x + y * y + floor**2).sqrt()


class Block(nn.Module):
    """Mixes each step with the one `dilation` steps before it."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(SCALARS)
        self.mix = nn.Linear(2 * VECTORS, 2 * PAIRS + VECTORS, bias=False)
        self.hidden = nn.Linear(2 * SCALARS + 2 * PAIRS + 1, HIDDEN)
        self.out = nn.Linear(HIDDEN, SCALARS + 2 * VECTORS)

    def forward(self, x: Tensor, y: Tensor, s: Tensor, cos: Tensor, sin: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        # Linear while small, so that gentle motion can be integrated; bounded when a foot strikes.
        shrink = ((x * x + y * y).mean(-1, keepdim=True) + 1).rsqrt()
        nx, ny, ns = x * shrink, y * shrink, self.norm(s)
        timeline = torch.cat([memory, torch.cat([*_turned(nx, ny, cos, -sin), ns], -1)], 1)
        px, py, ps = timeline[:, : -self.dilation].split([VECTORS, VECTORS, SCALARS], -1)
        px, py = _turned(px, py, cos, sin)
        ax, bx, cx = self.mix(torch.cat([nx, px], -1)).split([PAIRS, PAIRS, VECTORS], -1)
        ay, by, cy = self.mix(torch.cat([ny, py], -1)).split([PAIRS, PAIRS, VECTORS], -1)
        invariants = functional.softsign(4 * torch.cat([ax * bx + ay * by, ax * by - ay * bx], -1))
        hidden = functional.silu(self.hidden(torch.cat([ns, ps, 2 * invariants, shrink], -1)))
        if self.training:  # Whole channels for a whole stretch: an error that flickers would average out.
            hidden = hidden * functional.dropout(torch.ones_like(hidden[:, :1]), DROPOUT)
        ds, along, across = self.out(hidden).split([SCALARS, VECTORS, VECTORS], -1)
        dx, dy = _turned(cx, cy, along + 0.5, across)
        return x + dx, y + dy, s + ds, timeline[:, -self.dilation :]


class EquivariantNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.vectors_in = nn.Linear(CHANNELS, VECTORS, bias=False)
        self.scalars_in = nn.Linear(2 * CHANNELS + VECTORS, SCALARS)
        self.blocks = nn.ModuleList(Block(dilation) for dilation in DILATIONS)
        self.norm = nn.LayerNorm(SCALARS)
        self.vectors_out = nn.Linear(VECTORS, 3, bias=False)
        self.scalars_out = nn.Linear(SCALARS, 6)
        self.feature_basis: Tensor
        self.register_buffer("feature_basis", torch.zeros(VECTORS, FEATURES))  # Fitted after the training.

    def forward(self, signals: Tensor, turn: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Batch × T × estimates and features, and the memory for the next call. A stream's first memory is zeros."""
        in_x, in_y, in_z = signals.unbind(2)
        x, y = self.vectors_in(in_x), self.vectors_in(in_y)
        # The logarithm tells a sensor at rest from one that merely moves gently.
        loudness = 0.5 * _length(x, y, 0.003).log() + 1
        s = self.scalars_in(
            torch.cat([in_z * (1 + in_z * in_z / 9).rsqrt(), functional.softsign(10 * in_z), loudness], -1)
        )

        # Half of the remembered vectors turn with the device, as a walker's direction does. Half stay, like momentum.
        follows = (torch.arange(VECTORS, device=turn.device) % 2).to(turn.dtype)
        cos, sin = (turn[..., :1] * follows + 1 - follows).to(x.dtype), (turn[..., 1:] * follows).to(x.dtype)
        kept = []
        for block, past in zip(self.blocks, memory.to(x.dtype).split(list(DILATIONS), 1), strict=True):
            x, y, s, past = block(x, y, s, cos, sin, past)
            kept.append(past)
        with torch.autocast(signals.device.type, enabled=False):
            return self._heads(x.float(), y.float(), s.float()), torch.cat(kept, 1)

    def _heads(self, x: Tensor, y: Tensor, s: Tensor) -> Tensor:
        (sway_x, gait_x, way_x), (sway_y, gait_y, way_y) = (
            self.vectors_out(x).unbind(-1),
            self.vectors_out(y).unbind(-1),
        )
        sway, speed, vertical, log_sigma, log_sigma_z, still = self.scalars_out(self.norm(s)).unbind(-1)
        sway, gait = torch.sigmoid(sway), functional.softplus(speed) / _length(gait_x, gait_y, 0.3)
        velocity = [sway * sway_x + gait * gait_x, sway * sway_y + gait * gait_y, 0.3 * vertical]
        way = _length(way_x, way_y, 0.3)
        heads = torch.stack([*velocity, log_sigma - 2, log_sigma_z - 2, way_x / way, way_y / way, 3 * still], -1)
        size = (log_sigma[..., None] - 2).exp() * ((x * x + y * y).sum(-1, keepdim=True) + 1e-6).rsqrt()
        features = torch.stack([x @ self.feature_basis * size, y @ self.feature_basis * size], -1)
        return torch.cat([heads, features.flatten(-2)], -1)
