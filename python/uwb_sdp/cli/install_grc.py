# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp install-grc: Companion runs on GNU Radio's own Python, and looks in no venv."""

import argparse
from pathlib import Path
from typing import Any

from ..files.output_files import write_files
from .doctor import blocks_folder, companion_fault, companion_view, examples_folder


def _remove_if_empty(folder: Path) -> None:
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _remove_blocks(folder: Path) -> None:
    for definition in folder.glob("uwb_sdp*.yml"):
        definition.unlink()
    _remove_if_empty(folder)


def _link_package(package: Path, link: Path) -> None:
    if link.exists() and not link.is_symlink():
        raise ValueError(f"{link} is another copy of this module; uninstall that first")
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(package)


def _install(view: dict[str, Any], blocks: Path, link: Path) -> None:
    package = Path(__file__).absolute().parents[1]
    if not view["module"] or Path(view["module"]).parent != package:
        _link_package(package, link)
    blocks.mkdir(parents=True, exist_ok=True)
    write_files({blocks / file.name: file.read_bytes() for file in (package / "grc").glob("*.yml")})


def run(args: argparse.Namespace) -> int:
    view = companion_view()
    blocks = Path(view["folder"]) / "uwb_sdp"
    # Only this package is linked, so nothing else in the venv can shadow the system's own.
    link = Path(view["site"]) / "gnuradio" / "uwb_sdp"
    if args.uninstall:
        _remove_blocks(blocks)
        if link.is_symlink():
            link.unlink()
        _remove_if_empty(link.parent)
        print(f"removed the blocks from {blocks}, and any link at {link}")
        return 0

    # An install into GNU Radio's own prefix, as in a conda environment, needs nothing more.
    if companion_fault(view):
        _install(view, blocks, link)
        view = companion_view()
    if fault := companion_fault(view):
        raise ValueError(f"the blocks are in {blocks}, but Companion {fault}")
    print(f"Companion sees the blocks in {blocks_folder(view)}, and the module at {view['module']}")
    print("Restart it, or press Reload Blocks.")
    if examples := examples_folder():
        print(f"The examples are in {examples}")
    return 0
