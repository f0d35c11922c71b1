"""The one training loop, for float training and for QAT."""

import math
import time
from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from edgeemg.console import log, progress
from edgeemg.data.mixtures import Mixtures
from edgeemg.errors import CheckFailed
from edgeemg.training.checkpoint import Checkpoint, Run
from edgeemg.training.hardware import Hardware
from edgeemg.training.lessons import Lessons
from edgeemg.training.objective import error_db
from edgeemg.training.recipe import Training
from edgeemg.training.soap import SOAP

CHECKPOINT_SECONDS = 20
FROZEN_NORM = 0.3  # batch norm uses its running statistics for this last share, as it will on a device
PATIENCE = 25  # steps in a row with no finite gradient


def fit(
    module: nn.Module, lookahead: int, lessons: Lessons, hardware: Hardware, checkpoint: Checkpoint | None = None
) -> None:
    """Train, and leave the module with the weights that did best on validation."""
    settings, device = lessons.settings, hardware.device
    half = hardware.half_type if settings.precision == "mixed" else None
    scaler = torch.amp.GradScaler(device.type, enabled=half == torch.float16)
    run = Run(module.to(device), _optimizer(module, settings), scaler)
    if checkpoint and checkpoint.path.exists():
        checkpoint.restore(run)
        log.info("Resuming at step %d", run.step)
    parallel = hardware.parallel(module)
    validation = lessons.validation() if hardware.leads else []
    if hardware.leads and not run.best:
        run.history.append([0, None, None, _validate(run, lookahead, validation)])

    saved_at, failures = -math.inf, 0
    with progress(settings.steps, "training", "step", initial=run.step) as bar:
        while run.step < settings.steps:
            rate = learning_rate(run.step, settings)
            for group in run.optimizer.param_groups:
                group["lr"] = rate * group.get("boost", 1)
            module.train(run.step < (1 - FROZEN_NORM) * settings.steps)
            with torch.autocast(device.type, half, enabled=half is not None):
                loss = error_db(parallel, lookahead, lessons.batch(run.step, hardware.rank, hardware.processes))
            failures = 0 if _descend(run, loss) else failures + 1
            if failures == PATIENCE:
                raise CheckFailed(f"training diverged by step {run.step}; lower the recipe's learning_rate")
            run.step += 1
            if not hardware.leads:
                continue
            last = run.step == settings.steps
            due = last or run.step % settings.validate_every == 0
            val_loss = _validate(run, lookahead, validation) if due else None
            run.history.append([run.step, float(f"{rate:.3g}"), round(loss.item(), 3), val_loss])
            if checkpoint and (due or time.monotonic() - saved_at > CHECKPOINT_SECONDS):
                checkpoint.save(run)
                saved_at = time.monotonic()
            bar.set_postfix_str(f"loss {loss.item():.1f} dB, best val {run.best_loss:.2f} dB", refresh=False)
            bar.update()
    if hardware.leads:
        module.load_state_dict(run.best)
    hardware.share(module)
    module.eval()


def learning_rate(step: int, settings: Training) -> float:
    """Warm up, hold, and fall to zero over the last 70%."""
    warm = (step + 1) / (min(settings.warmup_steps, settings.steps // 5) + 1)
    return settings.learning_rate * min(warm, 1, (1 - step / settings.steps) / 0.7)


def _optimizer(module: nn.Module, settings: Training) -> torch.optim.Optimizer:
    matrices: list[nn.Parameter] = []
    scales: list[nn.Parameter] = []
    others: list[nn.Parameter] = []
    for name, weight in module.named_parameters():
        is_matrix = weight.dim() > 1 and name.endswith("weight")
        (scales if name.startswith("rounders") else matrices if is_matrix else others).append(weight)
    groups: list[dict[str, Any]] = [
        {"params": matrices, "weight_decay": settings.weight_decay},
        {"params": others, "weight_decay": 0},
        {"params": scales, "weight_decay": 0, "boost": settings.scale_boost},
    ]
    return {"soap": SOAP, "adamw": torch.optim.AdamW}[settings.optimizer](groups, lr=settings.learning_rate)


def _descend(run: Run, loss: torch.Tensor) -> bool:
    """Take a step, unless the gradient is not finite."""
    run.optimizer.zero_grad()
    run.scaler.scale(loss).backward()
    run.scaler.unscale_(run.optimizer)
    finite = bool(nn.utils.clip_grad_norm_(run.module.parameters(), 1).isfinite())
    if finite:
        run.scaler.step(run.optimizer)
    run.scaler.update()
    return finite


@torch.no_grad()
def _validate(run: Run, lookahead: int, batches: Sequence[Mixtures]) -> float:
    run.module.eval()
    loss = sum(error_db(run.module, lookahead, batch).item() for batch in batches) / len(batches)
    if loss < run.best_loss or not run.best:
        run.best_loss = loss
        run.best = {name: tensor.clone() for name, tensor in run.module.state_dict().items()}
    return round(loss, 3)
