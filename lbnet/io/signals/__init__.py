"""Vehicle signals in: loggers' tables, GPX tracks and CAN logs. `load` picks the reader."""

from lbnet.io.signals.table import read_signals

__all__ = ["read_signals"]
