"""From a recipe to a float model."""

from dataclasses import asdict, replace
from pathlib import Path

import torch

from edgeemg import networks
from edgeemg.catalog import load_model
from edgeemg.console import log
from edgeemg.data.sources import FS
from edgeemg.errors import InputError
from edgeemg.graph.model import Model
from edgeemg.networks.trace import lower
from edgeemg.training.checkpoint import Checkpoint
from edgeemg.training.hardware import claim
from edgeemg.training.lessons import Lessons
from edgeemg.training.loop import fit
from edgeemg.training.recipe import Recipe


def train(
    recipe: Recipe, corpus: Path | None, output: Path, device: str | None = None, resume: bool = False
) -> Model | None:
    """Train and write `output`. Under torchrun, only the leading process gets the model."""
    checkpoint = Checkpoint(output, asdict(recipe) | {"data": "a corpus" if corpus else "the simulator"})
    if checkpoint.path.exists() and not resume:
        raise InputError(f"{checkpoint.path} holds an unfinished run; add --resume, or delete it to start afresh")
    if resume and not checkpoint.path.exists():
        if finished := _finished(output, recipe):
            log.info("%s is finished already", output)
            return finished
        log.info("There is no checkpoint yet, so training starts at step 0")
    torch.manual_seed(recipe.training.seed)
    network = networks.build(recipe.network)
    with claim(device) as hardware:
        lessons = Lessons.load(corpus, recipe.task, recipe.training)
        fit(network, network.lookahead, lessons, hardware, checkpoint)
    if not hardware.leads:
        return None

    model = Model(lower(network, FS), recipe.task, recipe.network, asdict(recipe), lessons.train.credits, {})
    model = replace(model, validation={"snr_imp_db": lessons.score(model)})
    model.save(output)
    checkpoint.path.unlink(missing_ok=True)
    return model


def _finished(output: Path, recipe: Recipe) -> Model | None:
    try:
        model = load_model(output)
    except InputError:
        return None
    return model if model.recipe == asdict(recipe) else None
