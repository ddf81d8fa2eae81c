"""The training config: one validated YAML file, with overrides from the command line."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from lbnet.core.errors import InputError
from lbnet.io.text import parse_yaml, read_yaml
from lbnet.io.validation import Strict, validate
from lbnet.models.folder import SHIPPED, Interface, Model
from lbnet.results import Function, Method
from lbnet_training.data.source import Source as Source
from lbnet_training.data.source import Text as Text

_RELEASED_NAMES = {"beam": "finetune-beam", "forward": "finetune", "mirror": "finetune-mirror"}
_NETWORKS = {Interface.ROAD: [Function.BEAM, Function.FORWARD], Interface.REAR: [Function.MIRROR]}
_LEGACY = "legacy"  # the folder of version 0.1's recipes


def expand(path: str) -> Path:
    """Configs keep `${LBNET_DATA}` as written, so that a model's manifest holds no path of the trainer's."""
    expanded = os.path.expandvars(path)
    if unset := re.search(r"\$\{(\w+)\}", expanded):
        raise InputError(path, f"{unset[1]} is not set", "Set it to your data folder")
    return Path(expanded).expanduser()


class Data(Strict):
    train: list[Source] = []
    val: list[Source] = []
    val_share: float = Field(1.0, gt=0, le=1)  # of the validation rides; the rest stay unseen, to report on
    crops: str | None = None  # a folder of `vehicles` and `non-vehicles` pictures
    simulated_frames: int = Field(0, ge=0)
    real_frames: int = Field(0, ge=0)  # augmented copies of the real frames
    pasted_frames: int = Field(0, ge=0)  # real frames with simulated things in them
    glow_frames: int = Field(0, ge=0)  # simulated hidden vehicles, and empty roads like them, for the road network
    far_lamp_frames: int = Field(0, ge=0)  # for the road network's head of far lamps; with none, it stays as it is
    distant_lamp_frames: int = Field(0, ge=0)  # more of those, simulated, with all the traffic at the limit of sight
    mined_share: float = Field(0.0, ge=0, le=1)  # of the road network's crops, aimed at the false finds of `init`
    cache: str = "runs/cache"
    memory_gb: float = Field(0.5, ge=0)  # of decoded pictures, for each loading process
    terms: str = "Those of the training data."  # of the data alone; the model also gets those of its lineage


class Fit(Strict):
    steps: int = Field(1000, gt=0)
    batch_size: int = Field(32, gt=0)  # per device
    shared_batch: bool = False  # the devices share `batch_size`, so that any number of them trains alike
    optimizer: Literal["adamw", "muon"] = "adamw"
    learning_rate: float = Field(3e-3, gt=0)
    weight_decay: float = Field(0.02, ge=0)
    # The last share of the steps keeps batch norm's statistics fixed, as they are when the model runs.
    frozen_norm_share: float = Field(0.0, ge=0, le=1)
    clip_norm: float | None = Field(None, gt=0)  # the largest norm of a step's gradients
    ema_decay: float = Field(0.0, ge=0, lt=1)  # of the moving average of the weights, which is what is published
    parent_share: float = Field(0.0, ge=0, lt=1)  # of the published weights that are those of `init`
    minutes: float | None = Field(None, gt=0)  # the schedule ends after this time, if `steps` take longer
    checkpoint_steps: int = Field(500, gt=0)
    max_minutes: float | None = Field(None, gt=0)  # a stop in case the steps take too long


class Hardware(Strict):
    accelerator: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    devices: int = Field(1, ge=-1)  # -1 is all
    nodes: int = Field(1, gt=0)
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"] = "auto"
    workers: int = Field(0, ge=0)  # data loading processes per device
    threads: int | None = Field(None, gt=0)
    compile: bool = False  # the net and its loss, with torch.compile
    draw_on_device: bool | None = None  # decode and augment the road network's crops there; by default, on CUDA


class Config(Strict):
    """`network: road` or `network: rear` says what to train. It is stored as the functions that the model serves."""

    function: Function  # of a baseline. With the learned method and no network, it means version 0.1's net
    functions: list[Function] = []  # by default, all that the network can serve
    method: Method = Method.LEARNED
    out: str
    seed: int = Field(0, ge=0)
    init: str | None = None  # `shipped`, or a model folder to fine-tune
    restart: list[str] = []  # parts of `init` to train from nothing, such as `far_lamps`
    detector: str = "shipped"  # the model that a new net for `mirror` is built on
    net: str | None = None  # the path of the net's class, if not the usual one
    task: str | None = None  # likewise, of what feeds and scores it
    trust_code: bool = False  # let the model in `init` name classes from outside lbnet
    options: dict[str, Any] = {}  # of the net or the baseline
    search: dict[str, list[Any]] = {}  # for a baseline: values to try for some of its options
    data: Data = Data()
    fit: Fit = Fit()
    hardware: Hardware = Hardware()

    @property
    def served(self) -> list[Function]:
        return self.functions or [self.function]

    @property
    def interface(self) -> Interface:
        if not self.functions:
            return Interface(self.function)
        return Interface.REAR if self.function is Function.MIRROR else Interface.ROAD

    def initial_model(self) -> Model | None:
        if self.init is None:
            return None
        return Model.open(
            SHIPPED / f"{self.interface}-{Method.LEARNED}" if self.init == "shipped" else expand(self.init)
        )

    @model_validator(mode="before")
    @classmethod
    def _name_a_function(cls, content: Any) -> Any:
        if isinstance(content, dict) and "network" in content:
            content = _with_network_as_functions(content)
        functions = content.get("functions") if isinstance(content, dict) else None
        return {"function": functions[0]} | content if functions and isinstance(functions, list) else content

    @model_validator(mode="after")
    def _check_functions(self) -> "Config":
        both_ways = Function.MIRROR in self.functions and len(set(self.functions)) > 1
        if self.functions and (both_ways or self.method is Method.CLASSIC):
            raise ValueError("`functions` is for the learned method, and may hold beam and forward, or mirror alone")
        if self.search and self.method is not Method.CLASSIC:
            raise ValueError("`search` is for the classic method")
        if self.fit.parent_share and self.init is None:
            raise ValueError("`fit.parent_share` needs `init`")
        if self.function not in self.served:
            raise ValueError("`function` is not among `functions`")
        return self


def _with_network_as_functions(content: dict[str, Any]) -> dict[str, Any]:
    settings = dict(content)
    network = settings.pop("network")
    if network not in list(_NETWORKS):
        raise ValueError(f"`network` is {' or '.join(_NETWORKS)}")
    served = _NETWORKS[network]
    functions = settings.setdefault("functions", served)
    if isinstance(functions, list) and any(function not in served for function in functions):
        raise ValueError(f"the {network} network serves {' and '.join(served)}, and no other function")
    return settings


def override(content: Any, key: str, value: Any, subject: object) -> Any:
    """The content with one setting replaced, such as `fit.steps`, `data.train.0.path` or `data.train[0].path`."""
    from omegaconf import OmegaConf, errors  # of the train extra; evaluating does without

    try:
        settings = OmegaConf.create(content, flags={"allow_objects": True})
        OmegaConf.update(settings, key, value, merge=False)
    except (errors.OmegaConfBaseException, LookupError, TypeError, ValueError) as error:
        raise InputError(subject, f"has no setting at '{key}'", "Check the key against the config") from error
    return OmegaConf.to_container(settings, resolve=False)


def find_config(name: Path) -> Path:
    """A file, or else one of our own configs by its name."""
    if name.is_file():
        return name
    if len(name.parts) > 1:
        moved = name.parent / _LEGACY / name.name
        return moved if moved.is_file() else name
    package = Path(__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"  # in a checkout
    ours = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    released = {path.stem: path for path in (folder / _LEGACY).glob("*.yaml")}
    if found := (released | ours).get(_RELEASED_NAMES.get(name.name, name.stem)):
        return found
    raise InputError(name, "is neither a file nor one of lbnet's configs", f"Choose from {', '.join(ours)}")


def _overlaid(base: Any, changes: Any, subject: object) -> Any:
    """Each section of `changes` keeps the settings of `base` that it does not name."""
    if not isinstance(changes, dict):
        raise InputError(subject, "has a stage that is not a set of settings", "Write it as {fit: {steps: 100}}")
    for key, value in changes.items():
        settings = {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {str(key): value}
        for name, item in settings.items():
            base = override(base, name, item, subject)
    return base


def read_config(path: Path, depth: int = 0) -> Any:
    """The file's content, over that of the config which it `extends`."""
    content = read_yaml(path)
    if not isinstance(content, dict) or "extends" not in content:
        return content
    if depth > 8:
        raise InputError(path, "extends itself, or too long a chain", "Flatten the configs")
    return _overlaid(base_config(path, str(content.pop("extends")), depth + 1), content, path)


def base_config(path: Path, name: str, depth: int = 0) -> Any:
    """The content of a config that the file at `path` names: one beside it, or else one of ours."""
    beside = path.parent / name
    return read_config(beside if beside.is_file() or len(Path(name).parts) > 1 else find_config(Path(name)), depth)


def recipe(config: Config) -> dict[str, Any]:
    """The settings that decide what is learnt, as against where and on what machine."""
    incidental: Any = {"out": True, "hardware": True, "fit": {"max_minutes"}, "data": {"cache", "memory_gb", "terms"}}
    return config.model_dump(mode="json", exclude=incidental, exclude_defaults=True)


def _overridden(content: Any, overrides: Sequence[str], subject: object) -> Any:
    for item in overrides:
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(item, "is not an override", "Write it as key=value, such as fit.steps=200")
        content = override(content, key, parse_yaml(value, item), subject)
    return content


def judge_settings(path: Path, overrides: Sequence[str] = ()) -> dict[str, Any] | None:
    """The settings of a config for the alarm or the lamp judge, which trains no network."""
    content = read_config(path := find_config(path))
    is_judge = isinstance(content, dict) and content.get("task") in ("alarm", "lamp-judge")
    return _overridden(content, overrides, path) if is_judge else None


def load_stages(path: Path, overrides: Sequence[str] = ()) -> list[Config]:
    """The config, and then each of the runs that it lists under `then`, which start from the model before them.

    `overrides` read `key=value`, with the value in YAML, and apply to them all.
    """
    path = find_config(path)
    content = read_config(path)
    if not isinstance(content, dict):
        return [validate(Config, content, path)]
    later = _overridden(content, [item for item in overrides if item.startswith("then")], path).get("then") or []
    content.pop("then", None)
    others, stages = [item for item in overrides if not item.startswith("then")], list[Config]()
    for number, changes in enumerate([{}, *later] if isinstance(later, list) else [later], 1):
        stage = validate(Config, _overridden(_overlaid(content, changes, path), others, path), path)
        start = {"init": f"{stages[-1].out}/model"} if stages else {}
        out = f"{stage.out}/stage-{number}" if number <= len(later) else stage.out
        stages.append(stage.model_copy(update=start | {"out": out}))
    return stages


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    """The first of `load_stages`."""
    return load_stages(path, overrides)[0]
