"""Find a model by its shipped name or its path, and make sure that it runs."""

from functools import cache
from pathlib import Path

import numpy as np

from edgeemg.engines.reference import NumpyEngine
from edgeemg.errors import InputError
from edgeemg.files import PACKAGE
from edgeemg.graph.model import Model
from edgeemg.graph.operators import OPERATORS

DEFAULT_MODEL = "tiny-int8"
ModelLike = str | Path | Model


def shipped() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in (PACKAGE / "pretrained").glob("*.safetensors")))


def locate(model: str | Path) -> Path:
    path = shipped().get(str(model), Path(model))
    if not path.is_file():
        raise InputError(f"there is no model {model}; give a model file or one of: {', '.join(shipped())}")
    return path


def load_model(model: ModelLike) -> Model:
    if isinstance(model, Model):
        return model
    return (_load_once if str(model) in shipped() else _load)(locate(model))


def _load(path: Path) -> Model:
    try:
        model = Model.load(path)
        for part in filter(None, (model, model.float_model)):
            _try_out(part, path)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, MemoryError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}); copy it again or make it anew") from error
    return model


_load_once = cache(_load)


def _try_out(model: Model, path: Path) -> None:
    graph = model.graph
    if unknown := {node.op for node in graph.nodes} - set(OPERATORS):
        raise InputError(f"{path} uses the operator {min(unknown)!r}, which this edgeemg lacks; upgrade edgeemg")
    if not all(np.isfinite(tensor).all() for tensor in graph.tensors.values()):
        raise ValueError("some weights are not numbers")
    if graph.fs <= 0 or graph.lookahead < 0:
        raise ValueError("its rate or look-ahead is negative")
    NumpyEngine(graph).process(np.arange(graph.hop)[None])
