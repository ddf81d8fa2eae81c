"""Parses a calibration file into plain mappings, whichever way its tool stored it."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from lbnet.core.errors import InputError
from lbnet.io.calibration.keys import numbers_in
from lbnet.io.text import MAX_YAML_BYTES, parse_json, parse_xml, parse_yaml, read_bytes, read_head, read_text

_MAX_BYTES = 1 << 25  # MATLAB saves every corner of every board beside the lens
_KITTI = re.compile(r"^[ \t]*(P2|P_rect_02)\b:?[ \t]*[-+.\d]", re.MULTILINE)
_MATLAB_PRINTOUT = re.compile(r"^[% \t]*((FocalLength|MappingCoefficients): \[[^,\]\n]+\]|fc = \[)", re.MULTILINE)
_ROS_INI = re.compile(r"^\[image\]", re.MULTILINE)
_SECTION = re.compile(
    r'^\[([A-Za-z][\w .-]*)\][ \t]*$|^[ \t]*Intrinsic of ("\w+.*)', re.MULTILINE
)  # INI's, or RealSense's
_SECTION_ENTRY = re.compile(r"^[ \t]*(\w+)[ \t]*[:=][ \t\"]*([-+.\d\[][-+.,\deE \t\[\]]*)\"?$", re.MULTILINE)
_MAX_BARE_CHARS = 4096
_MAX_DOCUMENTS = 500
_DISTORTION_TERMS = (0, 4, 5, 8)


def read_tree(path: Path) -> Any:
    """By the file's content, as its name says little."""
    head = read_head(path, 6)
    if head == b"MATLAB":
        return _mat(path)
    if head.startswith(b"PK\x03\x04"):
        return _npz(path)
    if head == b"\x93NUMPY":
        return _bare_matrix(np.load(path, mmap_mode="r", allow_pickle=False).ravel()[:32].tolist())
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(path, "is a pickle, which could run code", "Save the arrays with numpy.savez or as JSON")
    text = read_text(path, _MAX_BYTES)
    if text.lstrip().startswith("<"):
        return _element(parse_xml(text, path))
    text = re.sub(r"^[ \t]*//.*", "", text, flags=re.MULTILINE)  # OpenCV writes comments in JSON
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        try:
            return _nested(parse_json(text, path))
        except InputError:  # YAML allows the comments and trailing commas that people add
            if len(text) > MAX_YAML_BYTES:
                raise
    if len(text) > MAX_YAML_BYTES:
        raise InputError(path, "is too large for a camera file", "Check that it is the right file")
    if _KITTI.search(text) or _MATLAB_PRINTOUT.search(text):
        return dict(re.findall(r"^[% \t]*([A-Za-z]\w*)[ \t]*[:= \t][ \t]*([^#%\n]*)", text, re.MULTILINE)[::-1])
    if _ROS_INI.search(text):
        pairs = re.findall(r"^([a-z][a-z_ ]*)[:=\n]([-+.\d\s][-+.\deE\s]*)$", text, re.MULTILINE)
        return dict(pairs[::-1])
    if (sections := _sections(text)) and any(sections.values()):
        return sections
    return (len(text) <= _MAX_BARE_CHARS and _bare_numbers(text)) or _yaml_documents(text, path)


def _nested(content: Any) -> Any:
    """RealSense numbers each size's keys, as in `rectified.0.fx`."""
    for key in list(content) if isinstance(content, dict) else ():
        if numbered := re.fullmatch(r"(\w+\.\d+)\.(\w+)", key):
            content.setdefault(f"{numbered[1]} ", {})[numbered[2]] = content.pop(key)
    return content


def _sections(text: str) -> dict[str, dict[str, str]]:
    """The numbers under each heading."""
    parts = _SECTION.split(text)[1:]
    bodies = (re.split(r"^[ \t]*(?:Extrinsic|Motion Intrinsic)", body, flags=re.MULTILINE)[0] for body in parts[2::3])
    return {
        ini or printed: {key.replace("Coeffs", "D"): value for key, value in _SECTION_ENTRY.findall(body)}
        for ini, printed, body in zip(parts[::3], parts[1::3], bodies, strict=True)
    }


def _bare_numbers(text: str) -> dict[str, list[float]] | None:
    """A matrix with no key, as NumPy, MATLAB or a spreadsheet saves it, perhaps under a title."""
    text = re.sub(r"^[^\W\d][^\d\n]*$|[#%].*|\"", "", text, flags=re.MULTILINE).replace("|", " ")
    text = re.sub(r"\A\s*\w+ *= *(np\.)?|,? *dtype=[\w.]+", "", text)
    for spelling in (text, re.sub(r"(?<=\d),(?=\d)", ".", text)):  # or with decimal commas
        with suppress(ValueError):
            if matrix := _bare_matrix(numbers_in(spelling)):
                return matrix
    return None


def _bare_matrix(numbers: list[float]) -> dict[str, list[float]] | None:
    """Three rows of three, perhaps with the distortion after them; or a projection's three rows of four."""
    if len(numbers) - 9 in _DISTORTION_TERMS and numbers[8] == 1:
        return {"camera_matrix": numbers[:9]} | ({"distortion": numbers[9:]} if numbers[9:] else {})
    return {"camera_matrix": numbers} if len(numbers) == 12 and numbers[10] == 1 else None


def _yaml_documents(text: str, path: Path) -> Any:
    """`rostopic echo` repeats its message, and OpenCV appends in a new document. The first mention of a key holds.

    A document that states another picture size is a camera of its own, and makes the result a list.
    """
    text = re.sub(r"^(%YAML|WARNING: |Is /clock).*", "", text, flags=re.MULTILINE)
    cameras: list[dict[Any, Any]] = [{}]
    parsed, first_line = {""}, 1
    for document in re.split(r"^(?:---|\.\.\.)[ \t]*$", text, flags=re.MULTILINE):
        merged, lines = cameras[-1], document.count("\n")
        if "header" in merged:  # Ctrl-C may have cut the last repeat short, so take only what a person added
            document = "\n".join(re.findall(r"^\w+_(?:m|deg):.*", document, re.MULTILINE))
        content = None if document.strip() in parsed else parse_yaml(document, path, first_line)
        parsed.add(document.strip())
        if len(parsed) > _MAX_DOCUMENTS:
            raise InputError(path, f"holds over {_MAX_DOCUMENTS} YAML documents", "Keep only the camera's")
        if isinstance(content, dict):
            sizes = [
                key
                for key in content
                if key in merged and re.search("width|height(?!_m)|size|resolution", str(key), re.I)
            ]
            if any(content[key] != merged[key] for key in sizes):
                cameras.append(content)
            merged |= {key: value for key, value in content.items() if key not in merged}
        elif content is not None and not merged:
            return content
        first_line += lines
    return cameras if len(cameras) > 1 else cameras[0]


def _element(element: Element) -> Any:
    children = list(element)
    if not children:
        return (element.text or "").strip().strip('"')
    if len(children) > 1 and len({child.tag for child in children}) == 1:
        return [_element(child) for child in children]
    return {child.tag: _element(child) for child in children}


def _mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import

    data, remedy = read_bytes(path, _MAX_BYTES), "In MATLAB: s = toStruct(cameraParams); save('camera.mat', 's', '-v7')"
    try:
        content = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # version 7.3, or damage, for which it has no one error
        raise InputError(path, "is a MAT-file that we cannot read", remedy) from error
    if "__function_workspace__" in content and not any(isinstance(value, dict) for value in content.values()):
        raise InputError(path, "holds a MATLAB object, which only MATLAB can open", remedy)
    return {key: value for key, value in content.items() if not key.startswith("__")}


def _npz(path: Path) -> dict[str, Any]:
    data = read_bytes(path, _MAX_BYTES)
    try:
        archive = np.load(io.BytesIO(data), allow_pickle=False)
        # Poses and corners are often pickled lists, and are no part of the lens.
        names = [name for name in archive.files if not re.search("vecs|points|corners", name, re.IGNORECASE)]
        if sum(archive.zip.getinfo(f"{name}.npy").file_size for name in names) > _MAX_BYTES:
            raise ValueError("it unpacks too large")
        return {name: archive[name].tolist() for name in names}
    except Exception as error:  # zipfile, zlib and NumPy each have errors of their own
        raise InputError(
            path, f"is not an archive of plain arrays ({error!s:.80})", "Save the matrix with numpy.savez"
        ) from error
