"""What a clip's path says of when it was recorded."""

import re
from datetime import datetime
from pathlib import Path

_START = re.compile(r"(?<!\d)((?:19|20)?\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_t /]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)(?!\d)")


def start_time(path: Path) -> datetime | None:
    """From the name; or else with its folder, which may hold the date or the whole time."""
    stem, folder = path.stem.lower(), path.parent.name.lower()
    with_folder = [f"{folder}/{stem}"] if re.match(r"\d{6}(?!\d)|\d\d[-_.]\d\d[-_.]\d\d|\D*$", stem) else []
    for match in (match for text in (stem, *with_folder) for match in _START.finditer(text)):
        year, month, day, hour, minute, second = map(int, match.groups())
        try:
            return datetime(year + 2000 * (year < 100), month, day, hour, minute, second)
        except ValueError:
            continue  # digits that are no date
    return None
