"""notices.py FOLDER: writes the notices of other people's code in our binaries, from their files.

`licenses/` is the committed result. Run this in the checkout, with nanobind and ziglang installed.
"""

import html
import importlib.metadata
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

Notices = list[tuple[str, str]]

TARGETS = [
    "x86_64-unknown-linux-gnu",
    "aarch64-unknown-linux-gnu",
    "x86_64-pc-windows-msvc",
    "x86_64-pc-windows-gnu",
    "aarch64-apple-darwin",
]


def output(*command: str | Path) -> str:
    # Only a nightly cargo will read the standard library's manifest.
    return subprocess.check_output(command, text=True, env=os.environ | {"RUSTC_BOOTSTRAP": "1"})


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def crates(cargo: str | Path, *selection: str | Path) -> Notices:
    """The registry's crates that are linked in. Where MIT is on offer, we take that."""
    options = ["--quiet", "--locked", "--edges=normal,no-proc-macro", "--prefix=none"]
    options += ["--no-dedupe", "--format={p}|{l}", *(f"--target={each}" for each in TARGETS)]
    tree = output(cargo, "tree", *options, *selection)
    sources = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"), "registry/src")
    notices = []
    for name, version, terms in sorted(set(re.findall(r"^(\S+) v(\S+)\|(.*)$", tree, re.M))):
        folder = next(sources.glob(f"*/{name}-{version}"))
        files = sorted(file for file in folder.iterdir() if re.match("LICEN|NOTICE", file.name))
        mit = [file for file in files if "MIT" in file.name and " AND " not in terms]
        if not files:
            sys.exit(f"{name} has no licence file")
        notices += [(name, read(file)) for file in mit or files]
    return notices


def standard_library(rust: Path) -> Notices:
    """Rust's own summary leaves out some of the crates that it links, so they are listed afresh."""
    docs, library = rust / "share/doc/rust", rust / "lib/rustlib/src/rust/library"
    llvm = library.parent / "src/llvm-project"
    summary = read(docs / "COPYRIGHT-library.html").split('id="in-tree-files"')[1].split("<h2")[0]
    lines = html.unescape(re.sub("<[^>]*>", "", summary.partition("</h2>")[2])).splitlines()
    holders = "\n".join(line.strip() for line in lines if line.strip())
    terms = [read(docs / f"licenses/{name}.txt") for name in ("MIT", "Unicode-3.0")]
    std = [f"--manifest-path={library}/Cargo.toml", "-p=std", "--features=backtrace,panic-unwind"]
    return [
        ("Rust's standard library", "\n\n".join([holders, *terms])),
        ("compiler-builtins", read(library / "compiler-builtins/LICENSE.txt")),
        ("compiler-builtins' libm", read(library / "compiler-builtins/libm/LICENSE.txt")),
        ("LLVM's libunwind (only for musl)", read(llvm / "libunwind/LICENSE.TXT")),
        *crates(rust / "bin/cargo", *std),
    ]


def installed(package: str, path: str) -> str:
    files = importlib.metadata.files(package) or []
    return next(file for file in files if file.match(path)).read_text()


def write(path: Path, heading: str, notices: Notices) -> None:
    owners: dict[str, list[str]] = {}
    for name, text in notices:
        tidy = "\n".join(line.rstrip() for line in text.strip("\n").splitlines())
        owners.setdefault(tidy, []).append(name)
    rule = "=" * 80
    parts = [
        f"{rule}\n{', '.join(sorted(set(names)))}\n{rule}\n\n{text}"
        for text, names in owners.items()
    ]
    path.write_text("\n\n".join([textwrap.fill(heading, 80), *parts]) + "\n", encoding="utf-8")


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    rust = Path(output(".ci/rust").strip())
    ours = crates("cargo")
    os.environ["RUSTC"] = str(rust / "bin/rustc")
    write(
        folder / "rust.txt",
        "Every build of sparsample contains parts of these.",
        ours + standard_library(rust),
    )

    comment = installed("nanobind", "tsl/robin_map.h").split("*/")[0]
    write(
        folder / "nanobind.txt",
        "The Python package contains parts of these.",
        [
            ("nanobind", installed("nanobind", "licenses/LICENSE")),
            ("robin_map", re.sub(r"^(/\*\*| \* ?)", "", comment, flags=re.M)),
        ],
    )

    runtimes = {"libc++": "libcxx", "libc++abi": "libcxxabi"}
    write(
        folder / "zig.txt",
        "What zig links for an old glibc contains parts of these: the manylinux wheels, and the"
        " shared library of `make dist`, which has no C++ runtime.",
        [("zig's compiler runtime", installed("ziglang", "ziglang/LICENSE"))]
        + [
            (f"LLVM's {name}", installed("ziglang", f"ziglang/lib/{source}/LICENSE.TXT"))
            for name, source in runtimes.items()
        ],
    )


if __name__ == "__main__":
    main()
