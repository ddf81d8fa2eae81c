"""Maps PQ and HLG pictures to what an ordinary camera would have recorded, as the networks were trained on that."""

from enum import IntEnum
from functools import cache

import cv2
import numpy as np

WHITE_NITS = 203.0  # where HDR footage puts diffuse white
_SDR_GAMMA = 2.4
_PQ_PEAK_NITS = 10_000.0
_PQ_M1 = 2610 / 16384
_PQ_M2 = 2523 / 32
_PQ_C1 = 3424 / 4096
_PQ_C2 = 2413 / 128
_PQ_C3 = 2392 / 128
_HLG_PEAK_NITS = 1000.0
_HLG_SYSTEM_GAMMA = 1.2
_HLG_A = 0.17883277
_HLG_B = 0.28466892
_HLG_C = 0.55991073
_BT2020_LUMA = np.array([[0.2627, 0.6780, 0.0593]], np.float32)
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)


class Transfer(IntEnum):
    """By FFmpeg's numbers."""

    PQ = 16
    HLG = 18


@cache
def _light_by_code(transfer: Transfer) -> np.ndarray:
    """For each 16-bit code, the light as a share of the curve's peak."""
    signal = np.linspace(0, 1, 1 << 16)
    if transfer is Transfer.PQ:
        root = signal ** (1 / _PQ_M2)
        light = (np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)) ** (1 / _PQ_M1)
    else:
        light = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - _HLG_C) / _HLG_A) + _HLG_B) / 12)
    return light.astype(np.float32)


def to_sdr(image: np.ndarray, transfer: Transfer, wide_gamut: bool) -> np.ndarray:
    """(H, W, 3) uint16 RGB to uint8. What is brighter than white clips, as a lamp does on an ordinary sensor."""
    light = _light_by_code(transfer).take(image)
    if transfer is Transfer.HLG:  # it codes the scene's light, and leaves some contrast for the display to add
        light *= cv2.pow(cv2.transform(light, _BT2020_LUMA), _HLG_SYSTEM_GAMMA - 1)[..., None]
    gain = (_PQ_PEAK_NITS if transfer is Transfer.PQ else _HLG_PEAK_NITS) / WHITE_NITS
    light = cv2.transform(light, gain * (_BT2020_TO_BT709 if wide_gamut else np.eye(3, dtype=np.float32)))
    return cv2.convertScaleAbs(cv2.pow(light.clip(0, 1, out=light), 1 / _SDR_GAMMA), alpha=255)
