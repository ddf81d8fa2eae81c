"""What the names of files and folders tell: the split, the frame and the drive."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

TRAIN = "train"
VAL = "val"
TEST = "test"
SPLIT_KINDS = TRAIN, VAL, TEST
_SPLIT = re.compile(
    r"(?:obj_|images?[-_]|labels?[-_])?(?:(train)(?:ing)?|(val)(?:id|idation)?|(test)(?:ing)?)"
    r"(?:[-_ ]?(?:20\d\d|data|set|images|labels|annotations))?"
)
# Folders that sort files by what they are, and so say nothing of where they were filmed.
_CONTAINER = re.compile(
    r"(jpeg)?images?|imgs?|pictures|photos|frames|labels?|annotations?|anns?|xmls?|txts?|jsons?"
    r"|data|dataset|default|export|obj|obj_default_data|voc(devkit|\d{4})"
)
_DRIVE_WORDS = "drive|ride|trip|route|run|seq|sequence|scene|session|clip|video"
_DRIVE_FOLDER = re.compile(rf"(?<![a-z])(?:{_DRIVE_WORDS})(?:[-_ ]?\d|[-_ ][a-z]$)", re.IGNORECASE)
# What frame grabbers and cameras call every picture, whichever drive it is of.
_STOCK_WORDS = (
    r"frames?|f|img|images?|im|pic|picture|photo|dsc|out|output|thumb|shot|snap|snapshot|screenshot|capture|scene"
    r"|vid|video|(?:dash)?cam(?:era)?(?:[-_]?\d\d?)?|left|right|front|rear|rgb|colou?r"
)
_STOCK_NAME = re.compile(rf"(?:(?:{_STOCK_WORDS})(?:[-_ .]+|$))+", re.IGNORECASE)
_ROBOFLOW_COPY = re.compile(r"(?:_(?:jpe?g|png|bmp|webp|tiff?))?(?:\.rf\.[0-9a-z]+|[_-]rf[_-][0-9a-z]{16,})$", re.I)
_EDITED_COPY = re.compile(r"(?<=\d)(?:[-_ ]+(?:aug(?:mented)?[-_]?\d*|flip(?:ped)?|copy|\(\d\)))+$", re.IGNORECASE)
_BDD100K_NAME = re.compile(r"([0-9a-f]{8})-[0-9a-f]{8}(?:-\d+)?")
# Label Studio puts eight hex digits before an upload's name. A date, or a drive's number, is not that.
_UPLOAD_PREFIX = re.compile(r"(?!(?:19|20)\d\d[01]\d[0-3]\d|000\d{5}|\d{8}-\d+$)[0-9a-f]{8}(?:-|__)(?=.)")
_BARE_NUMBER = re.compile(r"\d+(?:\.\d+)?")  # a frame's number, or its time in seconds
_LEADING_NUMBER = re.compile(r"^\d+[-_ ](?=[A-Za-z])")
_FRAME_MARKS = (
    re.compile(r"(?<=\d{4}-\d\d-\d\d)[-_ T]\d\d[-_.h]\d\d[-_.m]\d\d(?:s?[-_.]?\d{3})?$"),  # the time of a screenshot
    re.compile(r"[-_ ]*(?:(?<![^-_ ])\d+\.\d+|\d+|\(\d+\))$"),
    re.compile(r"[-_ ]*\d{3,}[-_ ][A-Za-z][A-Za-z0-9]*$"),  # a number, then the camera
)


@lru_cache(maxsize=4096)
def split_kind(name: str) -> str | None:
    """`train`, `val` or `test`, for any of their usual spellings."""
    match = _SPLIT.fullmatch(name.strip().lower())
    return next(filter(None, match.groups())) if match else None


def split_among(names: Iterable[str]) -> str | None:
    """The first of the names that is a split's."""
    return next(filter(split_kind, names), None)


@lru_cache(maxsize=4096)
def is_structural(folder: str) -> bool:
    return bool(split_kind(folder) or _CONTAINER.fullmatch(folder.lower()))


def place_of(folders: Iterable[str]) -> tuple[str, ...]:
    """The folders that could name a drive."""
    return tuple(folder for folder in folders if not is_structural(folder))


def is_drive_folder(name: str) -> bool:
    return bool(_DRIVE_FOLDER.search(name))


def is_roboflow_copy(stem: str) -> bool:
    return bool(_ROBOFLOW_COPY.search(stem))


def without_upload_prefix(stem: str) -> str:
    prefix = None if _BDD100K_NAME.fullmatch(stem) else _UPLOAD_PREFIX.match(stem)
    return stem[prefix.end() :] if prefix else stem


def frame_name(stem: str) -> str:
    """The name that a picture had before a tool uploaded, copied or augmented it."""
    while (plainer := _ROBOFLOW_COPY.sub("", stem)) not in (stem, ""):
        stem = plainer
    return _EDITED_COPY.sub("", without_upload_prefix(stem))


def _is_bare_number(name: str) -> bool:
    return bool(_BARE_NUMBER.fullmatch(name))


def tells_no_drive(stem: str, drive: str) -> bool:
    """Whether a picture is its own drive only because its name is a bare number."""
    return _is_bare_number(drive) and drive == frame_name(stem)


def is_nameless(drive: str) -> bool:
    """Whether two unrelated recordings could well have this name."""
    return _is_bare_number(drive) or bool(_STOCK_NAME.fullmatch(drive))


def drive_of(stem: str, folders: Sequence[str] = ()) -> str:
    """The frame's name less its number, or its folder where that tells more. A bare number is its own drive."""
    name, place = frame_name(stem), "/".join(place_of(folders))
    if ride := _BDD100K_NAME.fullmatch(name):
        return ride[1]
    mark = next(filter(None, (pattern.search(name) for pattern in _FRAME_MARKS)), None)
    drive = (name[: mark.start()] if mark else name) or _LEADING_NUMBER.sub("", name)
    return f"{place}/" if place and (is_nameless(drive) or is_drive_folder(place)) else drive
