"""What a clip's path says: when it was recorded, its number, and perhaps its camera."""

import re
from datetime import datetime
from pathlib import Path

FRONT = "front"
REAR = "rear"
CABIN = "cabin"
TELEPHOTO = "telephoto"
_CAMERA_WORDS = {
    **dict.fromkeys(("front", "forward", "exterior", "fcamera", "qcamera"), FRONT),
    **dict.fromkeys(("rear", "back"), REAR),
    **dict.fromkeys(("cabin", "interior", "inside", "internal", "dcamera"), CABIN),
    "ecamera": "wide",  # openpilot's, like fcamera, qcamera and dcamera
}
_SIDE_WORDS = ("left", "right")
_LENS_WORDS = ("wide", "narrow", "tele", "repeater", "pillar")  # as in front_wide and left_repeater
# These say why a clip was recorded or kept, and nothing of its camera.
_MODE_WORD = re.compile(
    r"rec|record|file|mov|movie|video|normal|norm|cont|continuous|recent|loop|event|evt|ev|emergency|emer|emr|impact"
    r"|sos|lock|locked|protected|ro|saved|sentry|favorites|manual|man|parking|park|clips|copy"
)
_START = re.compile(r"(?<!\d)((?:19|20)?\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_t /]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)(?!\d)")
_CHANNEL = re.compile(r"(?<![a-z])(?:ch|cam|camera|channel)[_-]?\d{1,2}(?!\d)")
_COPY = re.compile(r"(?: ?\(\d{1,2}\)|[ _-]+(?:copy|kopie|copie|copia)(?: \d)?)+$")
_LEADING_LETTER = re.compile(r"(?:(?:mov|rec)(?=[ab]))?([frab])[_-]?\d")
_SHORT_MARK = re.compile(r"(?<=[\d_ -])(?:[a-z][fri][ls]|[a-z]{1,2})(?![a-z])")
_GOPRO = re.compile(r"g(?:opr|[hxp](\d\d))(\d{4})")  # the chapter comes before the recording's number


def stem_of(path: Path) -> str:
    """In lower case, and without what a file manager adds to a copy's name."""
    plain = _COPY.sub("", stem := path.stem.lower())
    return plain if re.search(r"\d{3}", plain) else stem  # `drive (1)` and `drive (2)` are numbered, not copies


def start_time(path: Path) -> datetime | None:
    """From the name; or with its folder, which may end in the date, or in the whole time if the name has no digits."""
    stem, folder = stem_of(path), path.parent.name.lower()
    matches = list(_START.finditer(stem))
    whole = f"{folder}/{stem}"
    ends = range(len(folder) + 2, len(whole) + 1) if re.search(r"\d", stem) else [len(folder)]
    matches += [match for match in _START.finditer(whole) if match.start() < len(folder) and match.end() in ends]
    for match in matches:
        year, month, day, hour, minute, second = map(int, match.groups())
        try:
            return datetime(year + 2000 * (year < 100), month, day, hour, minute, second)
        except ValueError:
            continue  # digits that are no date
    return None


def _undated(path: Path) -> str:
    """The name without its time and its channel."""
    stem = _START.sub("_", stem_of(path)) if start_time(Path(path.name)) else stem_of(path)
    return _CHANNEL.sub("_", stem) if channel_of(path) else stem


def numbers_of(path: Path) -> tuple[str, ...]:
    """Those that are neither its time nor its channel, as they are written."""
    if gopro := _GOPRO.fullmatch(stem_of(path)):
        return gopro[2], gopro[1] or "00"
    return tuple(re.findall(r"\d+", _undated(path)))


def channel_of(path: Path) -> str:
    """`ch2` and the like. Alone, as in `cam2.mp4`, that may number the clip, unless its folder does."""
    found = _CHANNEL.search(stem := stem_of(path))
    return found[0] if found and re.search(r"\d", stem.replace(found[0], "") or path.parent.name) else ""


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_mode_word(word: str) -> bool:
    return bool(_MODE_WORD.fullmatch(word))


def camera_named(name: str) -> str:
    """The camera that the words of a file's or a folder's name give, if any."""
    words = words_of(name)
    camera = next((_CAMERA_WORDS[word] for word in words if word in _CAMERA_WORDS), "")
    side = next((word for word in words if word in _SIDE_WORDS), "")
    lens = next((word for word in words if word in _LENS_WORDS), "") if camera or side else ""
    return "_".join(filter(None, (camera, side, lens))) or (name.lower() if _CHANNEL.fullmatch(name.lower()) else "")


def letter_code(path: Path) -> str:
    """The short marks among a name's numbers, such as `nf` or `pr`. One of the letters may be the camera's."""
    if not re.search(r"\d", stem := stem_of(path)):
        return ""
    leading = _LEADING_LETTER.match(stem)
    return (leading[1] if leading else "") + "".join(_SHORT_MARK.findall(_undated(path)))


def family_of(path: Path) -> str:
    """What the clips of one recorder share: a time in the name, or else the name less its numbers, camera and mode."""
    if start_time(path):
        return "dated"
    if _GOPRO.fullmatch(stem := stem_of(path)):
        return "gopro"
    numbered = bool(re.search(r"\d", stem))
    stem = _undated(path)
    if leading := _LEADING_LETTER.match(stem):
        stem = stem[leading.end(1) :]
    stem = _SHORT_MARK.sub("", stem) if numbered else stem
    known = (*_CAMERA_WORDS, *_SIDE_WORDS, *_LENS_WORDS)
    words = [word for word in words_of(stem) if word not in known and not (numbered and is_mode_word(word))]
    return "".join(words) + "#" * numbered
