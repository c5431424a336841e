"""How long the README's example takes as a whole process, with and without compiled code in the cache."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(code: str, cache: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True
    )
    return time.perf_counter() - start


def main() -> None:
    example = re.findall(r"```python\n(.*?)```", (Path(__file__).parent.parent / "README.md").read_text(), re.DOTALL)[0]
    with tempfile.TemporaryDirectory() as cache:
        print(f"example, first time: {seconds(example, cache):.2f} s")
        programs = {
            "example, cached": example,
            "importing the dependencies": "import pyomo.environ, networkx, numpy, scipy.sparse, highspy, numba",
            "importing pyomo_subufp": "import pyomo_subufp",
            "importing pyomo.environ": "import pyomo.environ",
        }
        turns = [[seconds(code, cache) for code in programs.values()] for _ in range(5)]  # so that drift hits all alike
        for name, times in zip(programs, zip(*turns)):
            print(f"{name}: {min(times):.2f} s")


if __name__ == "__main__":
    main()
