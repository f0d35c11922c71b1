"""A folded graph as a trainable Brevitas network, and the way back to a graph."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from brevitas import nn as qnn
from brevitas.inject.enum import RestrictValueType
from brevitas.quant import Int8ActPerTensorFloatMinMaxInit, Int8WeightPerChannelFloat, Int32Bias
from brevitas.quant_tensor import QuantTensor
from torch import Tensor, nn

from edgeemg.graph.ir import NETWORK_INPUT, NETWORK_OUTPUT, Graph, Node
from edgeemg.networks import ops
from edgeemg.tensorfile import Tensors

# Without VNNI, x86 adds pairs of products in 16 bits. 8-bit weights would saturate there; 7 cannot.
WEIGHT_BITS = 7


def scale_owners(graph: Graph) -> dict[str, str]:
    """The values that become int8, each with the value whose scale it takes.

    They are the inputs and outputs of convolutions. Values that are joined share a scale, so that
    joining is a plain copy.
    """
    owners = {}
    for node in graph.network:
        if node.op == "conv":
            owners[node.inputs[0]] = node.inputs[0]
            if not node.attributes.get("wide"):
                owners[node.name] = node.name
    for node in reversed(graph.network):
        if node.op == "concat" and node.name in owners:
            owners.update(dict.fromkeys(node.inputs, owners[node.name]))
    return owners


class FloatNetwork(nn.Module):
    """Runs the network part of a folded graph. `watch` sees every value."""

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.graph = graph
        self.watch: Callable[[str, Tensor], None] | None = None
        self.layers = nn.ModuleDict({_key(node.name): self._layer(node) for node in graph.network})

    def _layer(self, node: Node) -> nn.Module:
        return _Operator(node, self.graph.weights(node))

    def _settle(self, name: str, value: Any) -> Any:
        if self.watch:
            self.watch(name, value)
        return value

    def forward(self, x: Tensor) -> Tensor:
        values = {NETWORK_INPUT: self._settle(NETWORK_INPUT, x)}
        for node in self.graph.network:
            value = self.layers[_key(node.name)](*(values[name] for name in node.inputs))
            values[node.name] = self._settle(node.name, value)
        return values[NETWORK_OUTPUT]


class QuantNetwork(FloatNetwork):
    """The same with rounding. Each scale starts from its value's range, and is learned."""

    def __init__(self, graph: Graph, ranges: dict[str, float]) -> None:
        super().__init__(graph)
        self.owners = scale_owners(graph)
        self.rounders: Any = nn.ModuleDict({_key(name): _rounder(limit) for name, limit in ranges.items()})

    def _layer(self, node: Node) -> nn.Module:
        return (_QuantConv if node.op == "conv" else _Operator)(node, self.graph.weights(node))

    def _settle(self, name: str, value: Any) -> Any:
        return self.rounders[_key(self.owners[name])](value) if name in self.owners else value

    @torch.no_grad()
    def lower(self) -> Graph:
        scales = {name: self.rounders[_key(owner)].act_quant.scale().item() for name, owner in self.owners.items()}
        nodes, tensors = [], {}
        for node in self.graph.nodes:
            if node.op == "delay" and node.inputs[0] in scales:
                scales.setdefault(node.name, scales[node.inputs[0]])
            layer: Any = self.layers[_key(node.name)] if node.weights else None
            weights = layer.lower(scales.get(node.inputs[0])) if layer else {}
            names = {role: f"{node.name}.{role}" for role in weights}
            tensors.update({names[role]: weight for role, weight in weights.items()})
            nodes.append(replace(node, weights=names, scale=scales.get(node.name)))
        return replace(self.graph, nodes=nodes, tensors=tensors)


def _key(name: str) -> str:
    return f"for_{name}"  # a bare name could clash with one of a module's methods


def _plain(x: Any) -> Tensor:
    return x.value if isinstance(x, QuantTensor) else x


def _rounder(limit: float) -> nn.Module:
    return qnn.QuantIdentity(
        Int8ActPerTensorFloatMinMaxInit,
        min_val=-limit,
        max_val=limit,
        restrict_scaling_type=RestrictValueType.LOG_FP,  # so that one learning rate suits every scale
        return_quant_tensor=True,
    )


class _Operator(nn.Module):
    def __init__(self, node: Node, weights: Tensors) -> None:
        super().__init__()
        self.node = node
        for role, weight in weights.items():
            self.register_parameter(role, nn.Parameter(torch.tensor(weight)))

    def forward(self, *inputs: Any) -> Tensor:
        operator = getattr(ops, self.node.op)
        return operator(*map(_plain, inputs), **dict(self.named_parameters()), **self.node.attributes)

    def lower(self, input_scale: float | None) -> Tensors:
        return {role: weight.cpu().numpy().copy() for role, weight in self.named_parameters()}


class _QuantConv(qnn.QuantConv1d):
    def __init__(self, node: Node, weights: Tensors) -> None:
        outputs, inputs, taps = weights["weight"].shape
        groups = node.attributes.get("groups", 1)
        super().__init__(
            inputs * groups,
            outputs,
            taps,
            groups=groups,
            bias="bias" in weights,
            weight_quant=Int8WeightPerChannelFloat,
            weight_bit_width=WEIGHT_BITS,
            weight_scaling_min_val=1e-4,  # a dead channel's bias must still fit in 32 bits
            bias_quant=Int32Bias,
        )
        self.node = node
        for role, weight in weights.items():
            getattr(self, role).data.copy_(torch.tensor(weight))

    def inner_forward_impl(self, x: Any, weight: Any, bias: Any) -> Tensor:
        return ops.conv(_plain(x), weight=_plain(weight), bias=_plain(bias), **self.node.attributes)

    def lower(self, input_scale: float) -> Tensors:
        weight = self.quant_weight()
        scale = weight.scale.flatten().cpu().numpy()
        lowered = {"weight": weight.int().cpu().numpy().astype(np.int8), "weight_scale": scale}
        if self.bias is not None:
            steps = np.rint(self.bias.cpu().numpy() / (scale * input_scale))
            lowered["bias"] = np.clip(steps, -(2**30), 2**30).astype(np.int32)
        return lowered
