"""Finding the compiled kernels. `pip install` compiles each module that has a `.pxd` file with Cython.

A kernel is an ordinary Python class in a file named `*_kernel.py`, and its `.pxd` file gives the C types. Its entry
points release the GIL. The build puts the extension modules into the package's folder `_portable/`, and those with
vector loops once more into `_avx2/`. Importing this module makes Python look there first. Where there are none, the
same `.py` files run as Python.

The environment variable `SUBUFP_KERNELS=portable` leaves out the AVX2 build, and `SUBUFP_KERNELS=python` both builds.
"""

from __future__ import annotations

import importlib
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

from .build_records import ERROR_FILE, FINGERPRINT_FILE, fingerprint

_PACKAGE = Path(__file__).parents[1]


def _modules_in(build: str) -> dict[str, Path]:
    """The extension modules of a build that this Python can load, by the last part of their names."""
    suffix = EXTENSION_SUFFIXES[0]
    return {file.name.removesuffix(suffix): file for file in (_PACKAGE / build).glob(f"*{suffix}")}


def _why_not_compiled() -> str | None:
    """Why the kernels have to run as Python, with the remedy; None if the compiled ones can be used."""
    built = _PACKAGE / "_portable"
    is_checkout = (_PACKAGE.parent / "setup.py").exists()
    if os.environ.get("SUBUFP_KERNELS") == "python":
        return "SUBUFP_KERNELS is set to 'python'. Unset it"
    if (built / ERROR_FILE).exists():
        cause = (built / ERROR_FILE).read_text(encoding="utf-8")
        return f"{cause}. Mend that, and then reinstall with `--no-cache-dir`"
    if not _modules_in("_portable"):
        if is_checkout:
            return "the package is imported from an unbuilt checkout. With a C compiler, run `pip install -e .` there"
        return "they were not built for this Python. With a C compiler, reinstall with `--no-cache-dir`"
    if is_checkout and not (built / FINGERPRINT_FILE.format(fingerprint(_PACKAGE))).exists():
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


class _KernelFinder:
    """An entry of `sys.meta_path` that gives a kernel's extension module in place of its `.py` file."""

    def __init__(self) -> None:
        uses_avx2 = os.environ.get("SUBUFP_KERNELS") != "portable" and _has_avx2()
        self._files = _modules_in("_portable") | (_modules_in("_avx2") if uses_avx2 else {})

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        file = self._files.get(name.rpartition(".")[2]) if name.startswith("pyomo_subufp.") else None
        return None if file is None else spec_from_file_location(name, file)


WHY_NOT_COMPILED = _why_not_compiled()
IS_COMPILED = WHY_NOT_COMPILED is None
SLOWDOWN = 1 if IS_COMPILED else 100  # about how many times longer a kernel takes than it would if it were compiled

if IS_COMPILED:
    sys.meta_path.insert(0, _KernelFinder())
