"""Translate a graph to ONNX, with its state as inputs and outputs."""

from typing import Any

import onnx
from onnx import helper

from edgeemg import __version__
from edgeemg.export.onnx_builder import Builder
from edgeemg.export.onnx_operators import OPERATORS, ZERO_POINT, integer_conv
from edgeemg.graph.ir import INPUT, OUTPUT, Graph, Node

OPSET, IR_VERSION = 17, 8
FORMAT_VERSION = 1  # of the inputs, outputs and metadata
MOVES = "delay", "channels", "concat"  # operators that can copy int8 values as they are


def to_onnx(graph: Graph, hop: int | None) -> onnx.ModelProto:
    """A call takes `hop` samples or, with None, any multiple of the graph's hop."""
    translation = _Translation(graph)
    for node in graph.nodes:
        translation.add(node)
    translation.op("Reshape", translation.values[OUTPUT], [1, -1], name=OUTPUT)

    signal: list[int | str] = [1, hop or "samples"]
    states = {f"state_{name}": [1, *shape] for name, shape in graph.state_shapes.items()}
    next_states = {f"next_{name}": shape for name, shape in states.items()}
    model = helper.make_model(
        translation.op.graph("edgeemg", {INPUT: signal, **states}, {OUTPUT: signal, **next_states}),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="edgeemg",
        producer_version=__version__,
    )
    metadata = {"format_version": FORMAT_VERSION, "fs": graph.fs, "hop": hop or graph.hop, "lookahead": graph.lookahead}
    helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    return model


class _Translation:
    """Values with a scale are uint8, and the others float32. States are float32, so all start at zeros."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.op = graph, Builder()
        self.values = {INPUT: self.op("Reshape", INPUT, [1, -1, 1])}
        self.with_history: dict[str, str] = {}

    def add(self, node: Node) -> None:
        graph, op = self.graph, self.op
        options: dict[str, Any] = node.attributes | graph.weights(node)
        options.pop("wide", None)
        lag = options.pop("lag", 0)
        inputs = [self._read(name, graph.reach(node), lag) for name in node.inputs]
        scales = [graph.scale(name) for name in node.inputs]
        if node.name in graph.state_shapes:
            options["state"] = f"state_{node.name}"

        if "weight_scale" in options:
            options.update(input_scale=scales[0], output_scale=node.scale)
            value = integer_conv(op, *inputs, **options)
        elif node.op in MOVES and set(scales) == {node.scale}:
            value = OPERATORS[node.op](op, *inputs, **options)
        else:
            value = OPERATORS[node.op](op, *map(self._to_float, inputs, scales), **options)
            value = self._to_scale(value, node.scale)
        self.values[node.name] = value

        if frames := graph.history(node.name):
            state = f"state_{node.name}_past"
            joined = self.with_history[node.name] = op("Concat", self._to_scale(state, node.scale), value, axis=1)
            op("Identity", self._to_float(op.slice(joined, 1, -frames), node.scale), name=f"next_{state}")

    def _read(self, name: str, reach: int, lag: int) -> str:
        """A value from `reach` frames back to `lag` frames back."""
        if not reach:
            return self.values[name]
        x, unused = self.with_history[name], self.graph.history(name) - reach
        if lag:
            return self.op.slice(x, 1, unused, -lag)
        return self.op.slice(x, 1, unused) if unused else x

    def _to_float(self, x: str, scale: float | None) -> str:
        return self.op("DequantizeLinear", x, scale, ZERO_POINT) if scale else x

    def _to_scale(self, x: str, scale: float | None) -> str:
        return self.op("QuantizeLinear", x, scale, ZERO_POINT) if scale else x
