"""The check that every exported file must pass."""

from collections.abc import Callable

import numpy as np

from edgeemg.data import mixtures
from edgeemg.data.simulator import simulate
from edgeemg.engines.reference import NumpyEngine
from edgeemg.errors import CheckFailed
from edgeemg.graph.ir import Graph
from edgeemg.metrics import AGREEMENT, agreement


def check_export(graph: Graph, hop: int, run: Callable[[np.ndarray], np.ndarray]) -> float:
    """Run a mixture through the exported file and the NumPy engine. Return their agreement in dB."""
    length = hop * max(2, 6 * graph.fs // hop)  # at least two calls, so that state is carried
    x = mixtures.standard(simulate("val"), 1, length).noisy + np.float32(20)
    found = agreement(NumpyEngine(graph).process(x), run(x[0])[None])
    if not found.holds:
        raise CheckFailed(
            f"the exported file differs from the model ({found}, where {AGREEMENT} is needed), "
            "so nothing was written; try another version of the runtime, and report this"
        )
    return found.overall_db
