"""A terse way to write ONNX: `op("Add", a, 1.0)` appends a node and returns its output's name."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

Shapes = Mapping[str, Sequence[int | str]]
END = 2**31 - 1


class Builder:
    def __init__(self, counter: Iterator[int] | None = None) -> None:
        self._counter = counter or itertools.count()
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def nested(self) -> "Builder":
        """A builder for a subgraph, whose names must not clash with these."""
        return Builder(self._counter)

    def fresh(self, stem: str) -> str:
        return f"{stem}_{next(self._counter)}"

    def __call__(self, op: str, *inputs: Any, name: str | None = None, **attributes: Any) -> str:
        name = name or self.fresh(op.lower())
        self.node(op, inputs, [name], **attributes)
        return name

    def node(self, op: str, inputs: Sequence[Any], outputs: Sequence[str], **attributes: Any) -> None:
        """Inputs that are not names become constants."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self._nodes.append(helper.make_node(op, names, outputs, self.fresh(op), **attributes))

    def slice(self, x: str, axis: int, start: int, stop: int = END) -> str:
        return self("Slice", x, [start], [stop], [axis])

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        if not isinstance(value, np.ndarray | np.generic):
            array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self._constants.append(numpy_helper.from_array(array, self.fresh("constant")))
        return self._constants[-1].name

    def graph(self, name: str, inputs: Shapes, outputs: Shapes) -> onnx.GraphProto:
        def declare(shapes: Shapes) -> list[onnx.ValueInfoProto]:
            return [helper.make_tensor_value_info(key, onnx.TensorProto.FLOAT, shapes[key]) for key in shapes]

        return helper.make_graph(self._nodes, name, declare(inputs), declare(outputs), self._constants)
