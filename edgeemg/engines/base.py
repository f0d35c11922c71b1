"""What every engine offers."""

from abc import ABC, abstractmethod

import numpy as np

from edgeemg.export.lowering import state_shapes
from edgeemg.graph.ir import Graph

LONGEST_CALL = 512  # samples; longer input is run in pieces, which bounds memory and stays in cache


class Engine(ABC):
    """Runs a graph on a number of channels, each with its own state."""

    name: str

    def __init__(self, graph: Graph, channels: int = 1) -> None:
        self.graph, self._shapes = graph, state_shapes(graph)
        self.reset(channels)

    def reset(self, channels: int) -> None:
        """Start cold."""
        shapes = self.graph.state_shapes
        self.state = {name: np.zeros((channels, *shape), np.float32) for name, shape in shapes.items()}

    def process(self, x: np.ndarray) -> np.ndarray:
        """Take channels x a whole number of hops, and return as much, `lookahead` samples late."""
        x = np.asarray(x, np.float32)
        y = np.empty(x.shape, np.float32)
        piece = max(LONGEST_CALL // self.graph.hop, 1) * self.graph.hop
        for start in range(0, x.shape[1], piece):
            y[:, start : start + piece] = self._run(x[:, start : start + piece])
        return y

    def exported_state(self, channel: int) -> dict[str, np.ndarray]:
        """Views of one channel's state, with the names and shapes of an exported file's inputs."""
        return {f"state_{name}": self.state[name][channel].reshape(shape) for name, shape in self._shapes.items()}

    @abstractmethod
    def _run(self, x: np.ndarray) -> np.ndarray: ...
