"""Data sets, training, baseline fitting and evaluation for lbnet."""

from lbnet_training.legacy import paths as _old_paths

_old_paths.install()
