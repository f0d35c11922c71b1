"""The graph's operators in PyTorch, over whole sequences of batch x time x channels.

A network's forward pass calls only these. Signals are positional, weights and attributes are
keywords, and names match `graph.operators`, so a trace of the forward pass is the graph.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from edgeemg.networks.scan import selective_scan


def delay(x: Tensor, *, samples: int) -> Tensor:
    return F.pad(x, (0, 0, samples, 0))[:, : x.shape[1]]


def conv(
    x: Tensor, *, weight: Tensor, bias: Tensor | None = None, groups: int = 1, lag: int = 0, wide: bool = False
) -> Tensor:
    """A causal convolution, `lag` samples late. `wide` keeps its output out of 8 bits in an INT8 model."""
    if wide:  # and out of half precision in training
        with torch.autocast(x.device.type, enabled=False):
            return conv(x.float(), weight=weight, bias=bias, groups=groups, lag=lag)
    weight = weight if weight.dim() == 3 else weight[..., None]
    reach = weight.shape[2] - 1
    if reach + lag == 0 and groups == 1:
        return F.linear(x, weight[..., 0], bias)
    # As a channels-last image, the signal reaches the fastest kernels without being transposed.
    # Dense ones are fastest on a row and depthwise ones on a column.
    flat = 1 if groups == 1 else 2
    image = F.pad(x, (0, 0, reach + lag, -lag)).unsqueeze(flat).permute(0, 3, 1, 2)
    return F.conv2d(image, weight.unsqueeze(flat + 1), bias, groups=groups).permute(0, 2, 3, 1).squeeze(flat)


def batch_norm(x: Tensor, *, mean: Tensor, variance: Tensor, eps: float) -> Tensor:
    """Standardise the first len(mean) channels and leave the others."""
    rest = (0, x.shape[2] - len(mean))
    gain = F.pad(torch.rsqrt(variance + eps), rest, value=1.0)
    return (x - F.pad(mean, rest).to(x.dtype)) * gain.to(x.dtype)


def rms_norm(x: Tensor, *, weight: Tensor, eps: float) -> Tensor:
    x = x.float()
    return x * torch.rsqrt(x.square().mean(2, keepdim=True) + eps) * weight


def scan(
    u: Tensor, step: Tensor, B: Tensor, C: Tensor, *, dt_weight: Tensor, dt_bias: Tensor, A_log: Tensor, D: Tensor
) -> Tensor:
    with torch.autocast(u.device.type, enabled=False):
        u = u.float()
        delta = F.softplus(F.linear(step.float(), dt_weight, dt_bias))
        return torch.addcmul(selective_scan(u, delta, -A_log.exp(), B, C), u, D)


def leaky_relu(x: Tensor, *, slope: float) -> Tensor:
    return F.leaky_relu(x, slope)


def silu(x: Tensor) -> Tensor:
    return F.silu(x)


def channels(x: Tensor, *, start: int, stop: int) -> Tensor:
    return x[..., start:stop]


def concat(*parts: Tensor) -> Tensor:
    return torch.cat(parts, 2)


def add(a: Tensor, b: Tensor) -> Tensor:
    return a + b


def multiply(a: Tensor, b: Tensor) -> Tensor:
    return a * b
