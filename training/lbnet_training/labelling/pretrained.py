"""Any object detector of the transformers library, as a teacher. Nothing is unpickled, and no model's code is run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy.special import expit, logit

from lbnet.core.errors import InputError
from lbnet.core.imaging import to_rgb
from lbnet.io.text import read_json
from lbnet_training.data.sample import Role, role_of
from lbnet_training.labelling.findings import FAMILIES, Findings
from lbnet_training.labelling.hub import hub_file, stated_licence

_GPU_BATCH_SIZE = 8
_LEAST_RAW_SCORE = 0.1
# A softmax with a class for "no object", as DETR's, is overconfident: its scores near 0.9 are right half the time.
_SOFTMAX_SLOPE = 0.7
_SOFTMAX_OFFSET = -1.0
_SPELLINGS = {"lorry": "truck", "motorbike": "motorcycle", "motor": "motorcycle", "bike": "bicycle"}
_NAMES_BY_ROLE = {Role.VEHICLE: "car", Role.PEDESTRIAN: "pedestrian", Role.RIDER: "rider"}
_REMEDY = "Give the name or the folder of a transformers object detector with safetensors weights"


def _our_name(theirs: str) -> str | None:
    name = _SPELLINGS.get(theirs.lower(), theirs.lower())
    return name if name in FAMILIES else _NAMES_BY_ROLE.get(role_of(name))


def describe(name: str) -> tuple[object, str | None]:
    """Something that changes with the model's files, and the licence on its card. No weights are fetched."""
    if find_spec("transformers") is None:
        raise InputError(name, "needs the package transformers", "Install it with: pip install '.[label]'")
    if (config := hub_file(name, "config.json")) is None:
        remedy = "Check the name and the connection, or download the model elsewhere and give its folder"
        raise InputError(name, "is no folder with a config.json, and cannot be fetched from huggingface.co", remedy)
    if not isinstance(read_json(config), dict):
        raise InputError(config, "is not a model's config", _REMEDY)
    if not Path(name).is_dir():
        return config.parent.name, stated_licence(name)  # the hub's commit
    files = sorted(path for path in Path(name).iterdir() if path.is_file())
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files], stated_licence(name)


@contextmanager
def _loading(name: str) -> Iterator[None]:
    from transformers.utils import logging

    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    except Exception as error:  # a download, a config and a file of weights each raise their own types
        if "trust_remote_code" in str(error):
            raise InputError(name, "brings code of its own, which lbnet never runs", _REMEDY) from error
        raise InputError(name, f"cannot be loaded ({error!s:.200})", _REMEDY) from error
    finally:
        logging.set_verbosity(verbosity)


def _without_kernels(config: Any) -> Any:
    """A config may name an attention kernel on the hub, which is code that transformers would fetch and run."""
    config._attn_implementation = None
    return config


class PretrainedDetector:
    def __init__(self, name: str, device: str) -> None:
        import transformers

        with _loading(name):
            config = _without_kernels(transformers.AutoConfig.from_pretrained(name, trust_remote_code=False))
            self._processor = transformers.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
            model = transformers.AutoModelForObjectDetection.from_pretrained(
                name, config=config, trust_remote_code=False, use_safetensors=True, dtype=torch.float32
            )
        self._names = {int(number): _our_name(theirs) for number, theirs in config.id2label.items()}
        self._sought = frozenset(FAMILIES[name] for name in self._names.values() if name)
        if not self._sought:
            raise InputError(name, "has no class of vehicles or people", "Choose a detector that is trained on COCO")
        self._model, self._device = model.eval().to(device, memory_format=torch.channels_last), device
        self.batch_size = 1 if device == "cpu" else _GPU_BATCH_SIZE

    def __call__(self, images: Sequence[np.ndarray]) -> list[Findings]:
        """Only pictures of one size share a batch, as padding would change what is found."""
        return [found for _, alike in groupby(images, np.shape) for found in self._detect(list(map(to_rgb, alike)))]

    @torch.inference_mode()
    def _detect(self, images: list[np.ndarray]) -> list[Findings]:
        inputs = self._processor(images=images, return_tensors="pt", input_data_format="channels_last")
        outputs = self._model(**inputs.to(self._device))
        height, width = images[0].shape[:2]
        results = self._processor.post_process_object_detection(
            outputs, threshold=_LEAST_RAW_SCORE, target_sizes=[(height, width)] * len(images)
        )
        found = []
        for result in results:
            boxes, scores, classes = (result[key].cpu().numpy() for key in ("boxes", "scores", "labels"))
            if outputs.logits.shape[-1] > len(self._names):
                scores = expit(_SOFTMAX_SLOPE * logit(scores.clip(0, 1 - 1e-6)) + _SOFTMAX_OFFSET)
            rows = zip(boxes.clip(0, (width, height) * 2), scores.tolist(), map(self._names.get, classes), strict=True)
            found.append(Findings.from_rows(((b, s, name) for b, s, name in rows if name), sought=self._sought))
        return found
