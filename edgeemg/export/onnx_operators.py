"""The graph's operators in standard ONNX, on values of 1 x time x channels.

They mirror `graph.operators`. Each sample meets the same arithmetic wherever it lies in a call,
so the hop never changes the result.
"""

from collections.abc import Callable

import numpy as np
from onnx import TensorProto

from edgeemg.export.onnx_builder import END, Builder
from edgeemg.graph import frontend
from edgeemg.graph.arithmetic import exp

# INT8 values travel as uint8 around 128, the form for which x86 has fast kernels.
ZERO_POINT = np.uint8(128)


def _average(op: Builder, values: str, counted: str, state: str, window: int) -> tuple[str, str]:
    pairs = op("Concat", op("Where", counted, values, 0.0), op("Cast", counted, to=TensorProto.FLOAT), axis=2)
    sums = op("MatMul", np.ones((1, frontend.BLOCK), np.float32), op("Reshape", pairs, [-1, frontend.BLOCK, 2]))
    blocks = op("Concat", state, op("Reshape", sums, [1, -1, 2]), axis=1)
    op("Slice", blocks, [-window], [END], [1], name=f"next_{state}")
    # Copies of a list, cut into rows one longer than it, give every window without a slow gather.
    length = op("Shape", blocks, start=1, end=2)
    rows, row = op("Sub", length, [window - 1]), op("Add", length, [1])
    copies = op("Tile", blocks, op("Concat", [1], op("Add", rows, [1]), [1], axis=0))
    shifted = op("Slice", copies, [0], op("Mul", rows, row), [1])
    windows = op.slice(op("Reshape", shifted, op("Concat", [1], rows, row, [2], axis=0)), 2, 0, window)
    totals = op("MatMul", frontend.taper(window)[None], windows)
    before, after = op.slice(totals, 1, 0, -1), op.slice(totals, 1, 1)
    ramped = op("Add", op("Mul", before, 1 - frontend.RAMP), op("Mul", after, frontend.RAMP))
    ramped = op("Reshape", ramped, [1, -1, 2])
    total, weight = op.slice(ramped, 2, 0, 1), op.slice(ramped, 2, 1)
    return op("Div", total, op("Max", weight, frontend.TINY)), weight


def remove_dc(op: Builder, x: str, *, state: str) -> str:
    blocks = op("Reshape", x, [-1, frontend.BLOCK])
    present = op("Less", op("Abs", blocks), frontend.LARGEST)
    highest = op("ReduceMax", op("Where", present, blocks, -frontend.LARGEST), axes=[1])
    lowest = op("ReduceMin", op("Where", present, blocks, frontend.LARGEST), axes=[1])
    counted = op("Reshape", op("And", present, op("Greater", highest, lowest)), [1, -1, 1])
    mean, weight = _average(op, x, counted, state, frontend.MEAN_WINDOW)
    centred = op("Where", op("Greater", weight, 0.0), op("Sub", x, mean), 0.0)
    return op("Where", op("Reshape", present, [1, -1, 1]), centred, np.nan)


def running_rms(op: Builder, x: str, *, state: str) -> str:
    counted = op("Greater", op("Abs", x), 0.0)
    return op("Sqrt", _average(op, op("Mul", x, x), counted, state, frontend.RMS_WINDOW)[0])


def normalise(op: Builder, x: str, rms: str) -> str:
    usable = op("And", op("Greater", op("Abs", x), 0.0), op("Greater", rms, 0.0))
    return op("Where", usable, op("Div", x, op("Max", rms, frontend.TINY)), 0.0)


def _side_by_side(op: Builder, x: str, taps: int) -> str:
    """Each sample's taps as one row, which makes a convolution a matrix product."""
    if taps == 1:
        return x
    return op("Concat", *(op.slice(x, 1, tap, tap + 1 - taps or END) for tap in range(taps)), axis=2)


def _as_matrix(weight: np.ndarray) -> np.ndarray:
    return weight.T.reshape(-1, len(weight))


def _channels_first(op: Builder, kind: str, x: str, *operands: object, groups: int) -> str:
    y = op(kind, op("Transpose", x, perm=[0, 2, 1]), *operands, group=groups)
    return op("Transpose", y, perm=[0, 2, 1])


def conv(op: Builder, x: str, *, weight: np.ndarray, bias: np.ndarray | None = None, groups: int = 1) -> str:
    biases = [] if bias is None else [bias]
    if groups > 1:
        return _channels_first(op, "Conv", x, weight, *biases, groups=groups)
    # Not Conv: its order of summation, and so its rounding, changes with the length of a call.
    total = op("MatMul", _side_by_side(op, x, weight.shape[2]), _as_matrix(weight))
    return op("Add", total, *biases) if biases else total


def integer_conv(
    op: Builder,
    x: str,
    *,
    weight: np.ndarray,
    weight_scale: np.ndarray,
    input_scale: float,
    output_scale: float | None,
    bias: np.ndarray | None = None,
    groups: int = 1,
) -> str:
    """uint8 in. uint8 out, or float32 when there is no output scale."""
    biases = [] if bias is None else [bias]
    if output_scale:
        weights = weight, weight_scale, np.zeros(len(weight), np.int8)
        operands = input_scale, ZERO_POINT, *weights, output_scale, ZERO_POINT, *biases
        return _channels_first(op, "QLinearConv", x, *operands, groups=groups)
    total = op("MatMulInteger", _side_by_side(op, x, weight.shape[2]), _as_matrix(weight), ZERO_POINT)
    total = op("Add", total, *biases) if biases else total
    return op("Mul", op("Cast", total, to=TensorProto.FLOAT), weight_scale * input_scale)


def scan(
    op: Builder,
    u: str,
    step: str,
    B: str,
    C: str,
    *,
    dt_weight: np.ndarray,
    dt_bias: np.ndarray,
    A_log: np.ndarray,
    D: np.ndarray,
    state: str,
) -> str:
    channels, states = A_log.shape
    # ONNX Runtime's own Softplus is seven times slower than this.
    raw = op("Add", op("MatMul", step, dt_weight.T), dt_bias)
    delta = op("Max", raw, op("Log", op("Add", op("Exp", op("Min", raw, 30.0)), 1.0)))

    each = op.nested()
    shapes = [states, channels], [1, channels], [1, channels], [states, 1], [1, states]
    h, delta_t, drive_t, B_t, C_t = names = [each.fresh("sample") for _ in shapes]
    decay = each("Exp", each("Mul", delta_t, -exp(A_log.T)))
    new = each("Gemm", B_t, drive_t, each("Mul", decay, h))
    outputs = {new: shapes[0], each("MatMul", C_t, new): shapes[1]}
    body = each.graph("scan", dict(zip(names, shapes, strict=True)), outputs)

    sequences = zip((delta, op("Mul", delta, u), B, C), shapes[1:], strict=True)
    inputs = [op("Squeeze", state, [0]), *(op("Reshape", x, [-1, *shape]) for x, shape in sequences)]
    last, y = op.fresh("last"), op.fresh("scanned")
    op.node("Scan", inputs, [last, y], body=body, num_scan_inputs=4)
    op("Unsqueeze", last, [0], name=f"next_{state}")
    return op("Add", op("Reshape", y, [1, -1, channels]), op("Mul", u, D))


def rms_norm(op: Builder, x: str, *, weight: np.ndarray, eps: float) -> str:
    rms = op("Sqrt", op("Add", op("ReduceMean", op("Mul", x, x), axes=[2]), eps))
    return op("Mul", op("Div", x, rms), weight)


OPERATORS: dict[str, Callable[..., str]] = {
    "remove_dc": remove_dc,
    "running_rms": running_rms,
    "normalise": normalise,
    "delay": lambda op, x, *, samples: op.slice(x, 1, 0, -samples or END),
    "conv": conv,
    "scan": scan,
    "rms_norm": rms_norm,
    "leaky_relu": lambda op, x, *, slope: op("LeakyRelu", x, alpha=slope),
    "silu": lambda op, x: op("Mul", x, op("Sigmoid", x)),
    "channels": lambda op, x, *, start, stop: op.slice(x, 2, start, stop),
    "concat": lambda op, *parts: op("Concat", *parts, axis=2),
    "add": lambda op, a, b: op("Add", a, b),
    "subtract": lambda op, a, b: op("Sub", a, b),
    "multiply": lambda op, a, b: op("Mul", a, b),
}
