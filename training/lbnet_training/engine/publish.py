"""Writes what training made as a model folder, with its manifest and card."""

from typing import Any

from lbnet.models.folder import Manifest, Model, write_model
from lbnet.results import Function
from lbnet_training.config import Config, Source, expand
from lbnet_training.data.provenance import read_provenance
from lbnet_training.data.reading import with_format
from lbnet_training.engine.code_versions import code_versions
from lbnet_training.engine.terms import terms_of

_PURPOSES = {
    Function.BEAM: "Tells vehicle lamps from street lamps, signs and reflections, for the automatic high beam.",
    Function.FORWARD: "Finds what is ahead and its distance, for the collision warning.",
    Function.MIRROR: "Finds vehicles in a mirror camera, and how fast they gain, for the lane-change aid.",
}
_CREDITS = {
    "bdd100k": "BDD100K, with boxes by the BDD100K team (Yu et al.)",
    "kitti": "KITTI, with 3-D boxes by the KITTI team (Geiger et al.)",
    "pvdn": "PVDN (Ohnemus et al.)",
}


def _credit(source: Source) -> str:
    if (provenance := read_provenance(expand(source.path))) is None:
        return _CREDITS.get(source.format, source.format)
    return f"Frames {provenance.describe()}" + ", and edited since" * provenance.is_edited(expand(source.path))


def _data(config: Config) -> list[str]:
    data = config.data
    lines = [f"{_credit(s)}: `{s.path}`" + (f", {s.split}" if s.split else "") for s in map(with_format, data.train)]
    lines += [f"Vehicle and background pictures: `{data.crops}`"] * bool(data.crops)
    return lines + ["Frames from lbnet's simulator"] * bool(data.simulated_frames + data.glow_frames)


def publish(
    config: Config, files: dict[str, bytes], report: dict[str, Any], parent: Manifest | None = None, **described: Any
) -> Model:
    """`report` holds what training measured, and `parent` is what it started from. `described` are further fields."""
    training = {
        "config": config.model_dump(mode="json", exclude={"out": True, "data": {"cache", "memory_gb"}}),
        "report": report,
    } | ({"code": code} if (code := code_versions(config)) else {})
    described.setdefault("interface", config.interface)
    described.setdefault("terms", terms_of(config, [parent] if parent else []))
    manifest = Manifest(
        functions=config.served,
        method=config.method,
        training=training | ({"parent": parent.training} if parent else {}),
        data=list(dict.fromkeys([*(parent.data if parent else ()), *_data(config)])),
        **described,
    )
    card = [
        f"# lbnet {' and '.join(config.served)} model, {config.method} method",
        " ".join(_PURPOSES[function] for function in config.served)
        + " This is research software: do not let it control a vehicle on a public road.",
        "## Training data",
        "\n".join(f"- {line}" for line in manifest.data) or "None.",
        "Any label beyond a data set's own is model-labelled: derived by rule from its boxes, or "
        "taken from the simulator.",
        "## Terms",
        f"{manifest.terms} These follow from its data, its teachers and the weights that it starts from. "
        "`lbnet train from-scratch` makes a model with none of lbnet's weights or data.",
        "## Limits",
        "It knows only the cameras, roads and weather of its data. `lbnet evaluate --model FOLDER` measures it; "
        "lbnet's `docs/results.md` has the figures of the shipped models. `manifest.json` holds the "
        "full training config.",
    ]
    return write_model(expand(config.out) / "model", manifest, files, "\n\n".join(card) + "\n")
