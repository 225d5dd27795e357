"""How many instances share an instruction: two vector registers' worth, on this processor.

With two, one works while the other waits. With four, values no longer fit in the registers.
`FASTBWK_LANES` overrides the choice, for tests and benchmarks. No result depends on it.
"""

import os

import llvmlite.binding
import numba

_WIDTHS = "8", "16"


def _has_avx512() -> bool:
    """Whether the code that Numba makes may use it."""
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = llvmlite.binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on some systems
            return False
    return "+avx512f" in features.split(",")


def _is_recent_zen() -> bool:
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    return name.startswith("znver") and name not in ("znver1", "znver2")


def _width() -> int:
    asked = os.environ.get("FASTBWK_LANES")
    if asked and asked not in _WIDTHS:
        raise ValueError(f"FASTBWK_LANES must be {' or '.join(_WIDTHS)}, not {asked!r}: unset it")
    return int(asked or (16 if _has_avx512() else 8))


WIDTH = _width()
FOR_AVX512 = WIDTH == 16
"""Whether to take the steps that suit it. They are right anywhere, so any machine can test them."""
QUICK_COMPARES = FOR_AVX512 or _is_recent_zen()
"""Whether a comparison of floats costs no more than a subtraction, among multiplications."""
