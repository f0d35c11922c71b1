"""Write an ONNX file, once ONNX Runtime has shown that the file computes what the model does."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from edgeemg.engines.onnx_runtime import open_session
from edgeemg.errors import CheckFailed
from edgeemg.export.check import check_export
from edgeemg.export.onnx_graph import to_onnx
from edgeemg.files import atomic
from edgeemg.graph.model import Model

INTEGER_KERNELS = {"QLinearConv", "MatMulInteger", "MatMulIntegerToFloat"}


def export_onnx(model: Model, path: Path, hop: int | None = None) -> dict[str, Any]:
    graph = model.graph
    hop = graph.checked_hop(hop)
    proto = to_onnx(graph, hop)
    proto.metadata_props.add(key="model_sha256", value=model.sha256.hex())
    proto.metadata_props.add(key="credits", value="; ".join(model.credits))
    onnx.checker.check_model(proto, full_check=True)
    with atomic(path) as draft, tempfile.TemporaryDirectory() as scratch:
        draft.write_bytes(proto.SerializeToString())
        optimised = Path(scratch, "optimised.onnx")
        session = open_session(draft.read_bytes(), save_optimised=optimised)
        agreement = check_export(graph, hop, lambda x: stream(session, x))
        kernels = sum(node.op_type in INTEGER_KERNELS for node in onnx.load(optimised).graph.node)
        if graph.quantised and kernels < sum(node.op == "conv" for node in graph.nodes):
            raise CheckFailed("ONNX Runtime runs some convolutions in float, so nothing was written; upgrade it")
    return {"hop": hop, "agreement_db": agreement, "integer_kernels": kernels}


def stream(session: Any, x: np.ndarray) -> np.ndarray:
    """Drive a file as its users do, knowing only what the file itself says."""
    state = {port.name: np.zeros(port.shape, np.float32) for port in session.get_inputs() if port.name != "x"}
    names = ["y", *(f"next_{name}" for name in state)]
    cleaned = []
    for hop in x.reshape(-1, 1, int(session.get_modelmeta().custom_metadata_map["hop"])):
        y, *updated = session.run(names, {"x": hop, **state})
        state = dict(zip(state, updated, strict=True))
        cleaned.append(y[0])
    return np.concatenate(cleaned)
