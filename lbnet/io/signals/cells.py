"""A column of a table, held compactly and turned into numbers a block at a time."""

import re
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

# What a spreadsheet shows in place of a value, in its main languages; and in a column that is too narrow.
SPREADSHEET_ERROR = re.compile(r"#[^\W\d][\w/.¡]*[!?]|#[¡¿][\w/]+[!?]|#N/?[ADV]|#{3,}|Err:\d{3}", re.IGNORECASE)
_SEPARATOR = "\0"  # no text file holds one


class CellError(ValueError):
    """The cell of a column at `index` cannot be used."""

    def __init__(
        self, index: int, cause: str, remedy: str = "Correct the cell, or name the unit in the header"
    ) -> None:
        super().__init__(cause)
        self.index, self.remedy = index, remedy


def _text(block: bytes) -> str:
    return zlib.decompress(block).decode()


class Cells:
    """Each block of cells is joined and compressed, as a list of short strings takes ten times the file's size."""

    def __init__(self, cells: Sequence[str] = ()) -> None:
        self._blocks: list[bytes] = []
        self._starts = [0]
        self.extend(cells)

    def extend(self, cells: Sequence[str]) -> None:
        if cells:
            self._blocks.append(zlib.compress(_SEPARATOR.join(cells).encode(), 1))
            self._starts.append(len(self) + len(cells))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> str:
        block = bisect_right(self._starts, index) - 1
        return _text(self._blocks[block]).split(_SEPARATOR)[index - self._starts[block]]

    def __iter__(self) -> Iterator[str]:
        return (cell for block in map(_text, self._blocks) for cell in block.split(_SEPARATOR))

    def numbers(self, parse: Callable[[str], float], plain_factor: float | None = None) -> np.ndarray:
        """`parse` raises ValueError with a cause, and perhaps a remedy.

        With `plain_factor`, a block of plain finite numbers is multiplied by that in place of being parsed.
        """
        numbers = np.empty(len(self))
        for block, start in zip(map(_text, self._blocks), self._starts, strict=False):
            cells = block.split(_SEPARATOR)
            part = numbers[start : start + len(cells)]
            if plain_factor is not None:
                with suppress(ValueError):
                    part[:] = list(map(float, block.replace(",", ".").split(_SEPARATOR) if "," in block else cells))
                    if np.isfinite(part).all():
                        part *= plain_factor
                        continue
            parsed = {}
            for cell in dict.fromkeys(cells):
                try:
                    parsed[cell] = parse(cell)
                except ValueError as error:
                    raise CellError(start + cells.index(cell), *error.args) from None
            part[:] = [parsed[cell] for cell in cells]
        return numbers
