"""Vehicle signals in: loggers' tables, GPS tracks and CAN logs. `load` picks the reader."""

from lbnet.io.signals.load import read_signals

__all__ = ["read_signals"]
