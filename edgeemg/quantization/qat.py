"""From a float model to an INT8 one: fold, calibrate, fine-tune, lower, and compare."""

from dataclasses import asdict, replace
from pathlib import Path

import torch

from edgeemg.console import log
from edgeemg.data import load_sources
from edgeemg.data.mixtures import Mixtures
from edgeemg.denoiser import denoise_cases
from edgeemg.graph.model import Model
from edgeemg.metrics import snr_improvement_db
from edgeemg.quantization.calibrate import calibrate
from edgeemg.quantization.network import FloatNetwork, QuantNetwork
from edgeemg.training import objective
from edgeemg.training.hardware import claim
from edgeemg.training.loop import Lessons, fit
from edgeemg.training.recipe import Recipe

CALIBRATION_BATCHES = 12


def quantise(model: Model, recipe: Recipe, corpus: Path | None, device: str | None = None) -> Model | None:
    """Under torchrun, only the leading process gets the model."""
    graph = model.graph
    torch.manual_seed(recipe.training.seed)
    lessons = Lessons(load_sources(corpus, "train"), load_sources(corpus, "val"), recipe.training)
    with claim(device) as hardware:
        teacher = FloatNetwork(graph).to(hardware.device)
        log.info("Calibrating")
        student = QuantNetwork(graph, calibrate(teacher, map(lessons.batch, range(CALIBRATION_BATCHES))))

        @torch.no_grad()
        def teachers_answer(batch: Mixtures) -> Mixtures:
            return Mixtures(batch.noisy, objective.denoise(teacher, graph.lookahead, batch.noisy).cpu().numpy())

        if corpus is None:  # learning the simulator's own answers would undo what real signals taught
            log.info("Distilling from the float model")
            lessons = replace(lessons, answer=teachers_answer)
        fit(student, graph.lookahead, lessons, hardware)
    if not hardware.leads:
        return None

    credits = sorted({*model.credits, *lessons.train.credits})
    int8 = Model(student.lower(), model.task, model.architecture, asdict(recipe), credits, {}, float_model=model)
    log.info("Scoring both models on the integer and float kernels")
    noisy, clean = lessons.standard()
    before, after = (snr_improvement_db(clean, noisy, denoise_cases(m, noisy)) for m in (model, int8))
    return replace(int8, validation={"snr_imp_db": after, "float_snr_imp_db": before})
