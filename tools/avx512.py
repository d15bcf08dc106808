"""Running as a processor without AVX-512 would."""

import numpy as np


def numpy_without_avx512() -> dict[str, str]:
    """The environment for a new process, since NumPy reads it at import."""
    groups = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    wide = " ".join(group for group in groups if "512" in group or group == "X86_V4")
    return {"NPY_DISABLE_CPU_FEATURES": wide} if wide else {}
