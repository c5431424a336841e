"""Compiles the kernels. Without a C compiler the install goes on, and they run as Python. The rest is in setup.cfg."""

import os
import platform
import re
import runpy
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

PACKAGE = "pyomo_subufp"
FOLDER = Path(PACKAGE)
SHARED = "_cython"  # Cython's own helper code, which would otherwise be compiled into every module
# By the last part of its name, which no two kernels share
SOURCES = {path.stem: path.with_suffix(".py") for path in sorted(FOLDER.rglob("*.pxd"))}
# These only guide the search, so their sums may be reordered, which lets loops vectorise. They never see an infinity.
# A module that computes a bound or checks a solution must not be listed here.
REORDERED = {
    f"{name}_kernel" for name in ("incremental", "dense", "upper_limit", "pdhg", "rectangles", "slacks", "tabu_swaps")
}
# These are built a second time with AVX2, for the processors that have it.
VECTORISED = REORDERED | {"profile_dp_kernel"}
MOST_PROCESSES = 61  # Windows cannot wait for more
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # Annotations are for mypy. The C types are in the .pxd files.
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}


def is_x86() -> bool:
    """Whether the build is for x86-64 alone, which a universal or cross build on macOS is not."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    return platform.machine().lower() in ("x86_64", "amd64") and "arm" not in target and "universal" not in target


def flags(module: str, build: str, compiler: str) -> list[str]:
    if compiler == "msvc":
        return ["/fp:fast" if module in REORDERED else "/fp:precise", *["/arch:AVX2"] * (build == "_avx2")]
    reordering = ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math", "-ffinite-math-only"]
    # GCC would unroll a loop over eight rows before it tries to vectorise it, and then fail. Clang ignores the limit.
    vectorising = ["-fno-math-errno", "--param=max-completely-peel-times=3"]
    arithmetic = [*reordering, *vectorising] if module in REORDERED else ["-ffp-contract=off"]
    return [
        "-O1" if module == SHARED else "-O3",
        "-g0",
        "-fno-wrapv",
        *arithmetic,
        *["-mavx2", "-mfma"] * (build == "_avx2"),
    ]


@contextmanager
def recorded_output(lines: list[str]) -> Iterator[None]:
    """Also add to `lines` what the compiler prints, since pip hides the output of a build that succeeds."""
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        originals = {stream: os.dup(stream) for stream in (1, 2)}
        for stream in originals:
            os.dup2(log.fileno(), stream)
        try:
            yield
        finally:
            sys.stdout.flush()
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)
            log.seek(0)
            lines += log.read().splitlines()
            print(*lines, sep="\n")


def cause_of(error: Exception, output: list[str]) -> str:
    """Why a build failed: the compiler's first error, if it ran at all."""
    if isinstance(error, PlatformError) or "No such file" in str(error):
        return f"no C compiler was found at install time ({error})"
    said = next((line.strip() for line in output if re.search(r"\berror\b.*:", line)), error)
    return f"the C compiler failed at install time ({said})"


class BuildKernels(build_ext):
    """Builds all the kernels or none, since a compiled one cannot use an uncompiled one."""

    def run(self) -> None:
        self.parallel = min(self.parallel or os.cpu_count() or 1, MOST_PROCESSES)
        self.force = True
        root = FOLDER if self.inplace or getattr(self, "editable_mode", False) else Path(self.build_lib, FOLDER)
        self.remove_builds(root)
        for build in {extension.name.split(".")[-2] for extension in self.extensions}:
            (root / build).mkdir(parents=True)
        records = runpy.run_path(str(FOLDER / "core" / "build_records.py"))
        output: list[str] = []
        try:
            with recorded_output(output):
                super().run()
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            if os.environ.get("CIBUILDWHEEL"):  # A wheel that is published must have its kernels.
                raise
            cause = cause_of(error, output)
            self.warn(f"the kernels could not be compiled, and will run as Python: {cause}")
            self.remove_builds(root)
            (root / "_portable").mkdir()
            (root / "_portable" / records["ERROR_FILE"]).write_text(cause, encoding="utf-8")
            self.extensions = []
            return
        (root / "_portable" / records["FINGERPRINT_FILE"].format(records["fingerprint"](FOLDER))).touch()

    def remove_builds(self, root: Path) -> None:
        for build in ("_portable", "_avx2"):
            shutil.rmtree(root / build, ignore_errors=True)

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        # Without a compiler this fails at once, before Cython has spent its time.
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text("#include <Python.h>\n")
        self.compiler.compile([str(probe)], output_dir=self.build_temp)

        modules = [Extension(".".join(source.with_suffix("").parts), [str(source)]) for source in SOURCES.values()]
        translated = cythonize(
            [*modules, Extension(f"{PACKAGE}.{SHARED}", [])],
            shared_utility_qualified_name=f"{PACKAGE}.{SHARED}",
            compiler_directives=DIRECTIVES,
            build_dir="build/cython",
            nthreads=self.parallel,
            force=True,  # Cython goes by time stamps, which a checkout or a copy can set back.
            quiet=True,
        )
        c_file = {extension.name.split(".")[-1]: extension.sources[0] for extension in translated}
        for extension in self.extensions:
            build, name = extension.name.split(".")[-2:]
            # Each build gets a folder with a copy of the C file, so that their object files and libraries differ.
            folder = Path(self.build_temp, build)
            folder.mkdir(exist_ok=True)
            extension.sources = [str(shutil.copy(c_file[name], folder))]
            extension.extra_compile_args = flags(name, build, self.compiler.compiler_type)
        super().build_extensions()


if __name__ == "__main__":
    names = [f"_portable.{name}" for name in (SHARED, *SOURCES)]
    names += [f"_avx2.{name}" for name in SOURCES if name in VECTORISED and is_x86()]
    setup(ext_modules=[Extension(f"{PACKAGE}.{name}", []) for name in names], cmdclass={"build_ext": BuildKernels})
