"""A model's terms of use follow from its lineage: its data, its labels' teachers, and its first weights."""

import re
from collections.abc import Iterable, Iterator

from torch import nn

from lbnet.models.folder import Manifest
from lbnet_training.config import Config, Data, expand
from lbnet_training.data.provenance import read_provenance

# Version 0.2's configs for fine-tuning said this even with `init=null`, and users hold copies of them.
_RELEASED_WORDING = "Non-commercial use only, as it starts from lbnet's shipped weights; and the terms of your frames."
_SENTENCE_END = re.compile(r"(?<=\.)\s+(?=[A-Z])")


def merged(statements: Iterable[str]) -> str:
    """Each sentence once, however many generations have passed it on."""
    sentences = (sentence for text in statements for sentence in _SENTENCE_END.split(text.strip()) if sentence)
    return " ".join(dict.fromkeys(sentence.rstrip(".") + "." for sentence in sentences))


def pretrained_terms(net: nn.Module) -> Iterator[str]:
    """Of the parts that name the source of their first weights, as our pretrained backbones do."""
    for part in net.modules():
        if source := getattr(part, "pretrained_source", None):
            licence = getattr(part, "pretrained_licence", None)
            yield f"Its backbone starts from {source}, " + (
                f"which is under the licence {licence}." if licence else "whose terms apply too."
            )


def terms_of(config: Config, ancestors: Iterable[Manifest] = (), further: Iterable[str] = ()) -> str:
    """`ancestors` are the models whose weights it holds or starts from."""
    own = Data().terms if config.data.terms == _RELEASED_WORDING else config.data.terms
    provenances = filter(None, (read_provenance(expand(source.path)) for source in config.data.train))
    teachers = (teacher.terms for provenance in provenances for teacher in provenance.teachers)
    statements = [*(ancestor.terms for ancestor in ancestors), *teachers, *further]
    if statements and own == Data().terms:
        own = "The terms of its training data apply too."
    return merged([*statements, own])
