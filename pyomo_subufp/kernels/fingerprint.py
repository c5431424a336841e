"""A hash of the kernels' source, so that a checkout never runs machine code that was built from other source.

`setup.py` runs this file too, so it imports nothing from the package.
"""

from __future__ import annotations

import hashlib
from pathlib import Path

FINGERPRINT_FILE = "built-from-{}"


def fingerprint(folder: Path) -> str:
    """The hash of each `.pxd` file in `folder`, and of the `.py` file that it belongs to."""
    digest = hashlib.sha256()
    for declarations in sorted(folder.glob("*.pxd")):
        digest.update(declarations.read_bytes() + declarations.with_suffix(".py").read_bytes())
    return digest.hexdigest()[:16]
