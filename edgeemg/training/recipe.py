"""Recipes: the TOML files that say how a model is trained, pruned or quantised."""

import tomllib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from edgeemg.errors import InputError
from edgeemg.files import resource
from edgeemg.tensorfile import check_version

VERSION = 1
CHOICES = {"optimizer": ("soap", "adamw"), "precision": ("mixed", "float32"), "task": ("ecg", "mixed")}
MAY_BE_ZERO = "steps", "weight_decay", "warmup_steps", "seed", "standard_share"


@dataclass(frozen=True)
class Training:
    steps: int = 1000
    batch_seconds: float = 32  # of signal in a step, over all processes
    crop_seconds: list[float] = field(default_factory=lambda: [4])  # steps take these in turn
    standard_share: float = 0  # of the cases are drawn as in the papers' test, and the rest as in the field
    optimizer: str = "soap"
    learning_rate: float = 0.003
    scale_boost: float = 1  # INT8 scales learn this many times as fast as weights
    weight_decay: float = 0
    warmup_steps: int = 30
    precision: str = "mixed"
    seed: int = 0
    validate_every: int = 200
    validation_cases: int = 32

    def overridden(self, **settings: Any) -> "Training":
        """With the settings that are not None."""
        return replace(self, **{key: value for key, value in settings.items() if value is not None})


@dataclass(frozen=True)
class Recipe:
    version: int = VERSION
    task: str = "ecg"  # for `train`, like the network
    network: dict[str, Any] = field(default_factory=dict)
    training: Training = field(default_factory=Training)  # for `train` and `qat`
    keep: float = 1  # the share of the MACs that `prune` and `qat` keep
    pruning: Training = field(default_factory=Training)  # the fine-tuning after pruning


def find_recipe(name: str | Path, folder: str) -> Path:
    """A shipped recipe by name, or a file by path."""
    shipped = {path.stem: path for path in sorted(resource(folder).glob("*.toml"))}
    path = shipped.get(str(name), Path(name))
    if not path.is_file():
        raise InputError(f"there is no recipe {name}; give a TOML file or one of: {', '.join(shipped)}")
    return path


def read_recipe(path: Path) -> Recipe:
    content = path.read_bytes()
    try:
        table = tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not a TOML recipe: {error}; correct it and save it as UTF-8") from error
    if isinstance(table.get("version"), int):
        check_version(path, table["version"], VERSION)
    return _fill(Recipe(), table, path)


def _fill(defaults: Any, table: dict[str, Any], path: Path) -> Any:
    known = [entry.name for entry in fields(defaults)]
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{path} has an unknown setting {key!r}; the settings there are {', '.join(known)}")
        if wanted := _fault(key, value, type(defaults).__annotations__[key]):
            raise InputError(f"{path} sets {key} to {value!r}; make it {wanted}")
    nested = {key: _fill(Training(), table[key], path) for key in ("training", "pruning") if key in table}
    return replace(defaults, **(table | nested))


def _fault(key: str, value: Any, kind: Any) -> str | None:
    """What the value should be, if it is not."""
    if key in CHOICES:
        return None if value in CHOICES[key] else " or ".join(map(repr, CHOICES[key]))
    if key == "keep":
        return None if type(value) in (int, float) and 0 < value <= 1 else "a share above 0 and at most 1"
    if kind in (int, float):
        zero = key in MAY_BE_ZERO
        fits = type(value) in (int, kind) and (0 < value < float("inf") or (zero and value == 0))
        return None if fits else f"a {'whole ' * (kind is int)}number {'from' if zero else 'above'} 0"
    if kind == list[float]:
        fits = isinstance(value, list) and value and all(type(v) in (int, float) and 0.1 <= v <= 600 for v in value)
        return None if fits else "a list of numbers from 0.1 to 600"
    return None if isinstance(value, dict) else "a table"
