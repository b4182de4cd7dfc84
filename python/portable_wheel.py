"""portable_wheel.py FOLDER [PYTHON...]: builds wheels that are fit for other machines.

There is one for each interpreter named, or for this one. That of Python 3.12 or later uses the
stable ABI, and serves them all. On Linux, first `pip install -r python/wheel-tools.txt`.
"""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

GLIBC = "2.17"
PROJECT = Path(__file__).resolve().parent.parent


def run(*command: str | Path, environment: dict[str, str] | None = None) -> None:
    if subprocess.run(command, env=os.environ | (environment or {})).returncode:
        sys.exit(f"failed: {shlex.join(map(str, command))}")


def build(python: str, folder: Path, settings: list[str], environment: dict[str, str]) -> Path:
    options = [f"--config-settings={each}" for each in ["wheel.py-api=cp312", *settings]]
    pip = [sys.executable, "-m", "pip", "--python", shutil.which(python) or python]
    run(*pip, "wheel", "--no-deps", "-w", folder, *options, PROJECT, environment=environment)
    return next(folder.glob("*.whl"))


def build_manylinux(python: str, scratch: Path, output: Path) -> None:
    """zig compiles the C++ against an old glibc's symbols, and brings a C++ runtime to link in.
    The Rust is an archive, which has no symbol versions until this link gives it some."""
    ziglang = importlib.util.find_spec("ziglang")
    if not (ziglang and ziglang.origin and importlib.util.find_spec("auditwheel")):
        sys.exit(f"first: {sys.executable} -m pip install -r python/wheel-tools.txt")
    zig = [str(Path(ziglang.origin).with_name("zig")), "c++"]
    zig += ["-target", f"{platform.machine()}-linux-gnu.{GLIBC}"]
    # zig spends most of a minute compiling its runtime for each set of these that it meets, so
    # CMake's trials get the same as the module.
    zig += ["-O3", "-s", "-fPIC"]
    # nanobind 3.1 lacks this, and nothing else brings it under the stable ABI and libc++.
    zig += ["-include", "stdio.h"]
    compiler = scratch / "c++"
    compiler.write_text(f'#!/bin/sh\nexec {shlex.join(zig)} "$@"\n')
    compiler.chmod(0o755)

    # Python before 3.14 ends a daemon thread with pthread_exit, which unwinds our frames with
    # libgcc_s. They must read its state with the same unwinder, and not with the one that zig has.
    unwinder = subprocess.check_output(["cc", "-print-file-name=libgcc_s.so.1"], text=True).strip()
    defines = {
        "CMAKE_CXX_COMPILER": compiler,
        "CMAKE_CXX_STANDARD_LIBRARIES": os.path.realpath(unwinder),
        "CMAKE_TRY_COMPILE_TARGET_TYPE": "STATIC_LIBRARY",
        # zig's linker cannot list what it read.
        "CMAKE_LINK_DEPENDS_USE_LINKER": "OFF",
        # Old loaders clobber vector registers in this dialect of thread-local storage.
        "NB_HAS_MTLS_GNU2": "OFF",
    }
    wheel = build(python, scratch, [f"cmake.define.{k}={v}" for k, v in defines.items()], {})

    # With no patcher, this tags a wheel that already qualifies and refuses any other.
    tag = f"manylinux_{GLIBC.replace('.', '_')}_{platform.machine()}"
    repair = [sys.executable, "-m", "auditwheel", "repair", "--patcher=none", "--only-plat"]
    run(*repair, "--plat", tag, "-w", output, wheel)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    output = Path(sys.argv[1])
    output.mkdir(parents=True, exist_ok=True)
    for python in sys.argv[2:] or [sys.executable]:
        with tempfile.TemporaryDirectory() as scratch:
            if platform.libc_ver()[0] == "glibc":
                build_manylinux(python, Path(scratch), output)
            else:
                # Otherwise a wheel for macOS would need the builder's own version.
                name = "MACOSX_DEPLOYMENT_TARGET"
                wheel = build(python, Path(scratch), [], {name: os.environ.get(name, "11.0")})
                print(shutil.copy(wheel, output))


if __name__ == "__main__":
    main()
