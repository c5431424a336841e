"""What the build leaves beside the kernels: the compiler's error, or else a hash of their source.

With the hash, a checkout never runs machine code that was built from other source.
`setup.py` runs this file too, so it imports nothing from the package.
"""

from __future__ import annotations

import hashlib
from pathlib import Path

ERROR_FILE = "build-error.txt"
FINGERPRINT_FILE = "built-from-{}"


def fingerprint(folder: Path) -> str:
    """The hash of each `.pxd` file under `folder`, and of the `.py` file that it belongs to."""
    digest = hashlib.sha256()
    for declarations in sorted(folder.rglob("*.pxd")):
        digest.update(declarations.read_bytes() + declarations.with_suffix(".py").read_bytes())
    return digest.hexdigest()[:16]
