"""What this machine's CPU is good at. It is read from its flags and never timed, so every run chooses alike."""

import platform
from functools import cache
from pathlib import Path

from numpy._core._multiarray_umath import __cpu_features__

_DOT_PRODUCT_FLAGS = {"avx512_vnni", "avx_vnni", "asimddp"}


@cache
def cpu_has_int8_dot_product() -> bool:
    """Without such an instruction, x86 adds pairs of products in 16 bits, which weights of 8 bits can saturate."""
    try:
        return bool(_DOT_PRODUCT_FLAGS & set(Path("/proc/cpuinfo").read_text(errors="replace").split()))
    except OSError:
        apple = (platform.system(), platform.machine()) == ("Darwin", "arm64")
        return apple or any(__cpu_features__.get(name) for name in ("AVX512VNNI", "ASIMDDP"))


def cpu_has_avx2() -> bool:
    """With it, INT8 is faster than float32 as long as nothing has to guard against saturation."""
    return bool(__cpu_features__.get("AVX2"))
