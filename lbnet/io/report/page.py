"""Renders an HTML page that needs no server. Templates extend `page.html.jinja`, and whatever they print is escaped."""

import base64
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lbnet.io.files import replacing

_HERE = Path(__file__).parent


def link(target: Path, page: Path) -> str:
    """The URL of a file from a page. It is relative, so that the two can be moved together."""
    target = target.parent.resolve() / target.name
    try:
        relative = os.path.relpath(target, page.resolve().parent)
    except ValueError:  # on another drive of Windows
        return target.as_uri()
    return "./" + quote(os.fsencode(relative.replace(os.sep, "/")))


def embedded(jpeg: bytes) -> str:
    """A URL that holds the picture itself."""
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"


def picture_url(picture: Path, page: Path, embed: bool) -> str:
    """A page that holds its pictures can be sent on alone, but only so many fit."""
    return embedded(picture.read_bytes()) if embed and picture.is_file() else link(picture, page)


def write(
    path: Path, template: Path, title: str, scripts: Sequence[str] = (), script_data: object = None, **values: object
) -> None:
    """`scripts` name files in `scripts/`, which are joined into the page. They read `script_data` as JSON.

    The page's policy admits that one script by its hash, so no text of a user's can ever run.
    """
    environment = Environment(
        loader=FileSystemLoader([template.parent, _HERE]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script = "\n".join((_HERE / "scripts" / name).read_text(encoding="utf-8") for name in scripts)
    text = environment.get_template(template.name).render(
        title=title,
        script=script,
        script_hash=hashlib.sha256(script.encode()).digest(),
        script_data=script_data,
        **values,
    )
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
