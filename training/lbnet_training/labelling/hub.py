"""Small files of a pretrained model, from its folder or from the Hugging Face hub."""

import re
from pathlib import Path

from lbnet.io.text import read_text

_LICENCE = re.compile(r"\A---\s*\n(?:(?!---).*\n)*?license:[ \t]*['\"]?([\w.+-]+)")


def hub_file(name: str, file: str) -> Path | None:
    """None if it is not to be had."""
    if (folder := Path(name).expanduser()).is_dir():
        return folder / file if (folder / file).is_file() else None
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(name, file))
    except Exception:  # a bad name, a missing file and a broken connection share no base class
        return None


def stated_licence(name: str) -> str | None:
    """From the head of the model's card, such as `apache-2.0`."""
    card = hub_file(name, "README.md")
    match = _LICENCE.match(read_text(card).replace("\r\n", "\n")) if card else None
    return match[1] if match else None
