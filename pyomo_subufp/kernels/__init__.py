"""The inner loops, and nothing else. `pip install` compiles each module here that has a `.pxd` file with Cython.

A kernel is an ordinary Python class, and its `.pxd` file gives the C types. Its entry points release the GIL.
The build puts the extension modules into `_portable/`, and those with vector loops once more into `_avx2/`. This
package looks for its modules in those folders first. Where there are none, the same `.py` files run as Python.

The environment variable `SUBUFP_KERNELS=portable` leaves out the AVX2 build, and `SUBUFP_KERNELS=python` both builds.
"""

from __future__ import annotations

import importlib
import os
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from .build_records import ERROR_FILE, FINGERPRINT_FILE, fingerprint

_HERE = Path(__file__).parent


def _why_not_compiled() -> str | None:
    """Why the kernels have to run as Python, with the remedy; None if the compiled ones can be used."""
    built = _HERE / "_portable"
    is_checkout = (_HERE.parents[1] / "setup.py").exists()
    if os.environ.get("SUBUFP_KERNELS") == "python":
        return "SUBUFP_KERNELS is set to 'python'. Unset it"
    if (built / ERROR_FILE).exists():
        cause = (built / ERROR_FILE).read_text(encoding="utf-8")
        return f"{cause}. Mend that, and then reinstall with `--no-cache-dir`"
    if not any((built / f"annealing{suffix}").exists() for suffix in EXTENSION_SUFFIXES):
        if is_checkout:
            return "the package is imported from an unbuilt checkout. With a C compiler, run `pip install -e .` there"
        return "they were not built for this Python. With a C compiler, reinstall with `--no-cache-dir`"
    if is_checkout and not (built / FINGERPRINT_FILE.format(fingerprint(_HERE))).exists():
        return "they have been edited since they were built. Run `pip install -e .` in the checkout again"
    return None


def _has_avx2() -> bool:
    """Whether the processor and the system support AVX2 and FMA. NumPy has found that out for its own loops."""
    for module in ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath"):
        try:
            features = importlib.import_module(module).__cpu_features__
        except (ImportError, AttributeError):
            continue
        return bool(features.get("AVX2") and features.get("FMA3"))
    return False


WHY_NOT_COMPILED = _why_not_compiled()
IS_COMPILED = WHY_NOT_COMPILED is None
SLOWDOWN = 1 if IS_COMPILED else 100  # about how many times longer a kernel takes than it would if it were compiled

if IS_COMPILED:
    __path__.insert(0, str(_HERE / "_portable"))
    if os.environ.get("SUBUFP_KERNELS") != "portable" and _has_avx2():
        __path__.insert(0, str(_HERE / "_avx2"))
