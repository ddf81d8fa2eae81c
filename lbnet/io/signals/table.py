"""The released import path of `read_signals`."""

from lbnet.io.signals.load import read_signals

__all__ = ["read_signals"]
