# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow with the block and with the recording, and where the time goes."""

import cProfile
import multiprocessing
import pstats
import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import captures
import detectors
import numpy as np
from gnuradio.uwb_sdp.interfaces.frame import equalize
from gnuradio.uwb_sdp.link.settings import LinkConfig, scheme_of
from gnuradio.uwb_sdp.receiving.chain import Chain
from gnuradio.uwb_sdp.receiving.decision.detector_choice import link_detector
from report import print_table, seconds

# The function that each stage's time is counted under.
_STAGES = {
    "Filter and correlator": ("correlator.py", "_integrate"),
    "Looking for interference": ("excision.py", "process"),
    "Looking for bursts": ("bursts.py", "process"),
    "Frame search": ("finder.py", "process"),
    "Collecting, and the pilots' fit for the header": ("assembler.py", "process"),
    "Clock, refit, and the first decisions": ("estimators.py", "estimate"),
    "Detection and LLRs": ("frame.py", "equalize"),
}


def _memory_mb(field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 1024 if found else float("nan")


def _apart(function: Callable[..., Any], *arguments: object) -> Any:
    """In a fresh process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _detect(data: list[detectors.Case], method: str) -> str:
    before = _memory_mb("VmRSS")
    (each,) = detectors.time_per_block(data, detectors.detector(method))
    return f"{each * 1e6:.1f} us, {_memory_mb('VmHWM') - before:.1f} MB"


def block_lengths() -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for symbols in (10, 12, 14, 16, 18, 20, 32, 64, 128):
            data = detectors.cases(symbols, channels=8, blocks=256)
            exhaustive = _apart(_detect, data, "exhaustive") if symbols <= 20 else ""
            yield symbols, _apart(_detect, data, "sdp"), exhaustive

    print_table(("N_b", "`sdp`: a block, added memory", "`exhaustive`"), rows())


def _receive(first: captures.Capture, capture: captures.Capture) -> tuple[str, str]:
    captures.rx(first)  # loads the modules
    (each,) = seconds(lambda: captures.rx(capture), repeats=1)
    return f"{each:.2f} s", f"{_memory_mb('VmHWM'):.0f} MB"


def recording_lengths() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for link in (captures.SDR, captures.DENSE):
            first = captures.write(Path(folder) / "first", link, 1, 20)
            for frames in (100, 1000):
                capture = captures.write(Path(folder) / "recording", link, frames, 20)
                rows.append((link, frames, *_apart(_receive, first, capture)))
    print_table(("Link", "Frames", "`rx` time", "Peak memory"), rows)


def _stage_times(link: LinkConfig, ebn0_db: float, frames: int = 60) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        capture = captures.write(Path(folder) / "recording", link, frames, ebn0_db)
        samples = np.fromfile(capture.samples, np.complex64)
    with cProfile.Profile(builtins=False) as profile:
        for frame in Chain(link).frames([samples]):
            equalize(frame, link_detector("sdp", link))
    spent = {
        (Path(f).name, name): row[3] for (f, _, name), row in pstats.Stats(profile).stats.items()
    }
    if not scheme_of(link).is_blanked:
        spent["bursts.py", "process"] = 0  # The estimator discounts them instead.
    return [f"{spent[key] / frames * 1e3:.2f}" for key in _STAGES.values()]


def stages() -> None:
    """The chain on one core, under the profiler."""
    cases = list(zip(captures.LINKS.values(), (15, 12, 10), strict=True))
    print_table(
        ("Stage, ms a frame", *(f"{link}, {ebn0_db} dB" for link, ebn0_db in cases)),
        zip(_STAGES, *(_stage_times(*case) for case in cases), strict=True),
    )
