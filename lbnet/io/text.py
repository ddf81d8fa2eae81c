"""The one place that turns a user's text file into a string, JSON, YAML or XML."""

import codecs
import io
import json
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import yaml

from lbnet.core.errors import InputError
from lbnet.io.faults import reading
from lbnet.io.notes import note

MAX_FILE_BYTES = 1 << 29
MAX_YAML_BYTES = 1 << 20
MAX_NESTING = 32
HEAD_BYTES = 1 << 14
_BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    size = path.stat().st_size if path.is_file() else 1 << 20  # a pipe or a device has no size, and may have no end
    if size > limit_bytes:
        raise InputError(path, f"is larger than the limit of {limit_bytes >> 20} MB", "Check that it is the right file")
    return read_head(path, size)


def read_head(path: Path, count: int = 4) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path and its permissions") from error


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, or by the zeros of unmarked UTF-16."""
    unmarked = "utf-8"
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        unmarked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)


class TextFile:
    """A file's text with plain newlines and spaces, whatever its Unicode form, read in pieces."""

    def __init__(self, path: Path, limit_bytes: int = MAX_FILE_BYTES) -> None:
        self.path = path
        # A pipe can be read only once, and a small file is read fastest that way.
        is_large = path.is_file() and _BLOCK_BYTES < path.stat().st_size <= limit_bytes
        self._data = None if is_large else read_bytes(path, limit_bytes)
        start = next(self._raw_blocks(), b"")
        declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", start)
        self._encoding, self._errors = declared[1].decode() if declared else encoding_of(start), "strict"
        try:
            b" ".decode(self._encoding, "ignore")  # refuses a codec that is not for text
            deque(codecs.iterdecode(self._raw_blocks(), self._encoding), maxlen=0)
        except (UnicodeError, LookupError):
            # Keys and numbers are ASCII, so a wrong guess at the code page can only spoil a comment or a name.
            self._encoding, self._errors = "cp1252", "replace"
            if b"\0" not in start:
                note(f"{path}: is not Unicode, so it is read as Windows-1252.")

    def _raw_blocks(self) -> Iterator[bytes]:
        if self._data is not None:
            yield self._data
            return
        with reading(self.path, "text"), self.path.open("rb") as file:
            yield from iter(lambda: file.read(_BLOCK_BYTES), b"")

    def blocks(self) -> Iterator[str]:
        held = ""  # what the next block decides: half a line end, or zeros that may be the file's padding
        for block in codecs.iterdecode(self._raw_blocks(), self._encoding, self._errors):
            whole = held + block
            body = whole.rstrip("\0\x1a").rstrip("\r")
            held = "".join(mark for mark in "\r\0" if mark in whole[len(body) :])
            if "\0" in body:
                raise InputError(self.path, "is not a text file", "Save it as UTF-8 text")
            body = re.sub(r"\r+\n?", "\n", body.replace("\r\n", "\n") if "\r\r" not in body else body)
            yield body.replace("\ufeff", "").replace("\xa0", " ")
        if "\r" in held:
            yield "\n"

    def lines(self) -> Iterator[str]:
        """Each with its newline, which only the last may lack."""
        rest = ""
        for block in self.blocks():
            lines = io.StringIO(rest + block).readlines()
            rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
            if len(rest) > _BLOCK_BYTES:
                raise InputError(
                    self.path, "has a line of over a million characters", "Check that it is the right file"
                )
            yield from lines
        if rest:
            yield rest

    def head(self) -> str:
        """Enough to tell its format by."""
        return next(self.blocks(), "")[:HEAD_BYTES]


def read_text(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> str:
    return "".join(TextFile(path, limit_bytes).blocks())


def read_json(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> Any:
    return parse_json(read_text(path, limit_bytes), path)


def parse_json(text: str, subject: object) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(subject, f"is not valid JSON ({error})", "Mend it or get a fresh copy") from error


def refuse_entities(text: str, subject: object) -> None:
    """They let a small XML file take unbounded memory."""
    if "<!ENTITY" in text:
        raise InputError(subject, "defines an XML entity", "Write the value out in full")


def parse_xml(text: str, subject: object) -> ElementTree.Element:
    """The root, with no namespace in any tag."""
    refuse_entities(text, subject)
    try:  # the text is decoded already, whatever it declares
        root = ElementTree.fromstring(re.sub(r"<\?xml.{0,200}?\?>", "", text, count=1))
    except ElementTree.ParseError as error:
        raise InputError(subject, f"is not valid XML ({error})", "Mend it or get a fresh copy") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


class _Loader(yaml.SafeLoader):
    """Safe YAML that reads `1e-05` as a number and OpenCV's matrices and Python's tuples as plain data."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_Loader.yaml_constructors = _Loader.yaml_constructors | {
    "tag:yaml.org,2002:opencv-matrix": _Loader.construct_yaml_map,
    "tag:yaml.org,2002:opencv-nd-matrix": _Loader.construct_yaml_map,
    "tag:yaml.org,2002:python/tuple": _Loader.construct_yaml_seq,
}


def _plain_yaml(text: str) -> str:
    return re.sub(r"\A\s*%YAML[: ].*", "", text).expandtabs(4)


def parse_yaml(text: str, subject: object, first_line: int = 1) -> Any:
    """Aliases and deep nesting are refused: both let a small file take unbounded time."""
    text = _plain_yaml(text)
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent):
                raise InputError(subject, "uses a YAML alias", "Write the value out in full")
            if depth > MAX_NESTING:
                raise InputError(subject, f"is nested more than {MAX_NESTING} deep", "Flatten it")
        return yaml.load(text, _Loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + first_line}" if mark else ""
        raise InputError(
            subject, f"is not valid YAML{where} ({getattr(error, 'problem', error)})", "Mend it"
        ) from error


def read_yaml(path: Path, unique_keys: bool = False) -> Any:
    """Of a key that stands twice, YAML's readers keep the last. With `unique_keys` that is refused."""
    text = read_text(path, MAX_YAML_BYTES)
    content = parse_yaml(text, path)
    if unique_keys:
        _refuse_repeated_keys(yaml.compose(_plain_yaml(text), _Loader), path)
    return content


def _refuse_repeated_keys(node: yaml.Node | None, subject: object) -> None:
    seen = set()
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if str(key.value) in seen:
            raise InputError(subject, f"repeats a key at line {key.start_mark.line + 1}", "Rename or remove one")
        seen.add(str(key.value))
        _refuse_repeated_keys(value, subject)
