"""Finds one signal in a DBC.

Real DBCs have blemishes for which cantools refuses the whole file, so it is handed only the lines that we need.
"""

import difflib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cantools

from lbnet.core.errors import InputError
from lbnet.io.text import read_text

_EXTENDED_FLAG = 1 << 31
_ID_MASK = (1 << 29) - 1
_MAX_STANDARD_ID = 0x7FF
_J1939_ANY_SOURCE = 0xFE
_MESSAGE = re.compile(r"\s*BO_\s+(\d+)\s+([^\s:]+)\s*:\s*(\d+)")
_SIGNAL = re.compile(r"\s*SG_\s+([^\s:]+)\s*(M|m\d*M?)?\s*(.*)")
_LAYOUT = re.compile(r'(:[^"]*)"([^"]*)"')
_NAMED_VALUE = re.compile(r'(-?\d+)(?:\.0*)?\s*"([^"]*)"')
_J1939 = re.compile(r'^\s*BA_(DEF_DEF_)?\s+"(ProtocolType|VFrameFormat)"\s+"J1939', re.MULTILINE)


@dataclass(frozen=True)
class _SignalLine:
    number: int
    name: str
    multiplexing: str
    rest: str


@dataclass
class _Block:
    """A message's lines."""

    written_id: int
    name: str
    length: int
    signals: list[_SignalLine] = field(default_factory=list)


@dataclass(frozen=True)
class BusSignal:
    name: str
    frame_id: int
    is_extended: bool
    is_j1939: bool
    frame_bytes: int
    unit: str
    value_names: dict[int, str]
    layout: Any  # cantools' Signal: length, sign, scale, offset and range
    _message: Any

    def raw(self, data: bytes) -> float | None:
        """None if the frame is too short, or is another page of a multiplexed message."""
        try:
            values = self._message.decode(data, decode_choices=False, scaling=False, allow_truncated=True)
        except cantools.database.Error:
            return None
        return values.get(self.layout.name)


class Dbc:
    def __init__(self, path: Path) -> None:
        self._path, self._text = path, read_text(path)
        self._blocks: list[_Block] = []
        self._broken_lines: dict[str, int] = {}  # by signal, where its message's line cannot be read
        block, block_line = None, 0
        for number, line in enumerate(self._text.split("\n"), 1):
            if re.match(r"\s*BO_\s+\S", line):
                found, block_line = _MESSAGE.match(line), number
                block = _Block(int(found[1]), found[2], int(found[3])) if found else None
                self._blocks += [block] if block else []
            elif found := _SIGNAL.match(line):
                if block:
                    block.signals.append(_SignalLine(number, found[1], found[2] or "", found[3]))
                else:
                    self._broken_lines[found[1]] = block_line or number
        if not self._blocks and not self._broken_lines:
            raise InputError(path, "is not a valid DBC: it defines no message", "Check the file")

    def signal(self, name: str) -> BusSignal:
        """By `Signal` or `Message.Signal`."""
        block, line = self._find(name)
        frame_id = block.written_id & _ID_MASK
        is_extended = block.written_id > _MAX_STANDARD_ID  # many DBCs forget the flag
        message = self._excerpt(block, line)
        layout = _LAYOUT.match(line.rest)
        return BusSignal(
            line.name,
            frame_id,
            is_extended,
            is_extended and (self._is_j1939(block) or frame_id & 0xFF == _J1939_ANY_SOURCE),
            block.length,
            layout[2] if layout else "",
            self._value_names(block, line.name),
            message.get_signal_by_name(f"S{line.number}"),
            message,
        )

    def _find(self, name: str) -> tuple[_Block, _SignalLine]:
        signals = {f"{block.name}.{line.name}": (block, line) for block in self._blocks for line in block.signals}
        found = [full for full, (_, line) in signals.items() if name in (full, line.name)]
        if len(found) == 1:
            return signals[found[0]]
        if not found and (number := self._broken_lines.get(name.rpartition(".")[2])):
            raise InputError(self._path, f"line {number} is not a valid message, and {name} belongs to it", "Mend it")
        by_short_name = {line.name.lower(): full for full, (_, line) in signals.items()}
        alike = difflib.get_close_matches(name.rpartition(".")[2].lower(), by_short_name, 3, 0.3)
        examples = " or ".join(found[:5] or [by_short_name[short] for short in alike]) or "Message.Signal"
        raise InputError(self._path, f"has {len(found)} signals named {name!r}", f"Name one, such as {examples}")

    def _statements(self, keyword: str, block: _Block, signal: str) -> list[str]:
        """What follows the signal's name, up to the semicolon or, as that is often missing, the next statement."""
        body = r'((?:"[^"\n]*"|[^";\n]|\n(?!\s*[A-Z]))*)'
        found = re.findall(rf"\b{keyword}\s+(\d+)\s+{re.escape(signal)}\b{body}", self._text)
        return [
            rest for written_id, rest in found if int(written_id) in (block.written_id, block.written_id & _ID_MASK)
        ]

    def _value_names(self, block: _Block, signal: str) -> dict[int, str]:
        pairs = " ".join(self._statements("VAL_", block, signal)).strip()
        if re.fullmatch(r"\w+", pairs) and (table := re.search(rf"\bVAL_TABLE_\s+{pairs}\s([^;]*)", self._text)):
            pairs = table[1]
        return {int(value): name for value, name in _NAMED_VALUE.findall(pairs)}

    def _is_j1939(self, block: _Block) -> bool:
        formats = re.search(r'BA_DEF_\s+BO_\s+"VFrameFormat"\s+ENUM([^;]*)', self._text)
        own = re.search(rf'BA_\s+"VFrameFormat"\s+BO_\s+{block.written_id}\s+(\d+)', self._text)
        if formats and own and "J1939" in "".join(formats[1].split(",")[int(own[1]) :][:1]):
            return True
        return bool(_J1939.search(self._text))

    def _excerpt(self, block: _Block, wanted: _SignalLine) -> Any:
        """A message of only this signal and its multiplexers, under names that are sure to be valid."""
        switches = [line for line in block.signals if line.multiplexing[-1:] in ("M", "m") and line != wanted]
        is_paged = bool(re.match(r"m\d", wanted.multiplexing) and switches)
        lines = [*switches, wanted] if is_paged else [wanted]
        names = {line.name: f"S{line.number}" for line in lines}
        definitions, additions = ['VERSION ""', "BO_ 1 M: 64 N"], []
        for line in lines:
            layout = _LAYOUT.match(line.rest)
            multiplexing = "" if not is_paged else "M" if line.multiplexing == "m" else line.multiplexing
            definitions.append(f' SG_ {names[line.name]} {multiplexing} {layout[1] if layout else line.rest} "" N')
            for rest in self._statements("SIG_VALTYPE_", block, line.name):
                additions.append(f"SIG_VALTYPE_ 1 {names[line.name]} : {rest.strip(': ')};")
            for rest in self._statements("SG_MUL_VAL_", block, line.name) if is_paged else ():
                switch, _, pages = rest.strip().partition(" ")
                additions.append(f"SG_MUL_VAL_ 1 {names[line.name]} {names.get(switch, switch)} {pages};")
        try:
            text = "\n".join([*definitions, "", *additions, ""])
            message = cantools.database.load_string(text, "dbc", strict=False).messages[0]  # type: ignore[union-attr]
            message.get_signal_by_name(names[wanted.name])
        except Exception as error:  # its parser and its bit packer have errors of their own
            raise InputError(
                self._path,
                f"line {wanted.number} is not a valid definition of {wanted.name}",
                'Write it as in SG_ Speed : 0|16@1+ (0.01,0) [0|250] "km/h" ECU',
            ) from error
        return message
