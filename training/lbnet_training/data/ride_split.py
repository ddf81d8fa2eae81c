"""Divides validation rides between those that choose and calibrate a model, and those that it is reported on."""

import zlib


def in_first_share(ride: str, share: float) -> bool:
    return zlib.crc32(f"calibration {ride}".encode()) < share * 2**32
