"""Compiles the kernels. Without a C compiler the install goes on, and they run as Python. The rest is in setup.cfg."""

import os
import platform
import runpy
import shutil
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

PACKAGE = "pyomo_subufp.kernels"
FOLDER = Path("pyomo_subufp/kernels")
SHARED = "_cython"  # Cython's own helper code, which would otherwise be compiled into every module
MODULES = sorted(path.stem for path in FOLDER.glob("*.pxd"))
# These only guide the search, so their sums may be reordered, which lets loops vectorise. They never see an infinity.
# A module that computes a bound or checks a solution must not be listed here.
REORDERED = {"incremental", "incremental_dense", "limits", "pdhg", "rectangles", "rows", "swaps"}
# These are built a second time with AVX2, for the processors that have it.
VECTORISED = REORDERED | {"profiles"}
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


class BuildKernels(build_ext):
    """Builds all the kernels or none, since a compiled one cannot use an uncompiled one."""

    def run(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        self.force = True
        root = FOLDER if self.inplace or getattr(self, "editable_mode", False) else Path(self.build_lib, FOLDER)
        self.remove_builds(root)
        for build in {extension.name.split(".")[-2] for extension in self.extensions}:
            (root / build).mkdir(parents=True)
        try:
            super().run()
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            if os.environ.get("CIBUILDWHEEL"):  # A wheel that is published must have its kernels.
                raise
            self.warn(f"the kernels could not be compiled, and will run as Python: {error}")
            self.remove_builds(root)
            self.extensions = []
            return
        source = runpy.run_path(str(FOLDER / "fingerprint.py"))
        (root / "_portable" / source["FINGERPRINT_FILE"].format(source["fingerprint"](FOLDER))).touch()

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

        modules = [Extension(f"{PACKAGE}.{name}", [str(FOLDER / f"{name}.py")]) for name in MODULES]
        translated = cythonize(
            [*modules, Extension(f"{PACKAGE}.{SHARED}", [])],
            shared_utility_qualified_name=f"{PACKAGE}.{SHARED}",
            compiler_directives=DIRECTIVES,
            build_dir="build/cython",
            nthreads=self.parallel,
            quiet=True,
        )
        c_file = {extension.name.split(".")[-1]: extension.sources[0] for extension in translated}
        for extension in self.extensions:
            build, name = extension.name.split(".")[-2:]
            # Each build gets a copy of the C file, so that their object files differ.
            extension.sources = [shutil.copy(c_file[name], os.path.join(self.build_temp, f"{name}{build}.c"))]
            extension.extra_compile_args = flags(name, build, self.compiler.compiler_type)
        super().build_extensions()


if __name__ == "__main__":
    names = [f"_portable.{name}" for name in (SHARED, *MODULES)]
    names += [f"_avx2.{name}" for name in MODULES if name in VECTORISED and is_x86()]
    setup(ext_modules=[Extension(f"{PACKAGE}.{name}", []) for name in names], cmdclass={"build_ext": BuildKernels})
