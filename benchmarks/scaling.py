# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow with the block and with the recording, and where the time goes."""

import collections
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import detectors
import numpy as np
import streams
from gnuradio.uwb_sdp.files.recordings import file_pair
from gnuradio.uwb_sdp.packets import frame_format
from gnuradio.uwb_sdp.receiving.correlator import Correlator
from gnuradio.uwb_sdp.receiving.frames import FrameAssembler, equalize
from gnuradio.uwb_sdp.receiving.sync import FrameFinder
from report import print_table, seconds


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


def _receive(first: Path, meta: Path) -> tuple[str, str]:
    streams.receive(first)  # loads the modules
    (each,) = seconds(lambda: streams.receive(meta), repeats=1)
    return f"{each:.2f} s", f"{_memory_mb('VmHWM'):.0f} MB"


def recording_lengths() -> None:
    with tempfile.TemporaryDirectory() as folder:
        first, rows = streams.write_recording(Path(folder) / "first", 1), []
        for frames in (100, 1000):
            meta = streams.write_recording(Path(folder) / "recording", frames)
            rows.append((frames, *_apart(_receive, first, meta)))
    print_table(("Frames", "`rx` time", "Peak memory"), rows)


def stages() -> None:
    """The blocks' functions, one after another on one core."""
    link, count = streams.SDR, 100
    with tempfile.TemporaryDirectory() as folder:
        meta = streams.write_recording(Path(folder) / "recording", count)
        samples = np.fromfile(file_pair(meta)[1], np.complex64)
    spent: collections.defaultdict[str, float] = collections.defaultdict(float)

    def timed(stage: str, function: Callable[..., Any], *arguments: object) -> Any:
        start = time.perf_counter()
        try:
            return function(*arguments)
        except frame_format.DamagedFrameError:
            return None
        finally:
            spent[stage] += time.perf_counter() - start

    correlator, finder, assembler = Correlator(link), FrameFinder(link), FrameAssembler(link)
    for piece in np.array_split(samples, len(samples) // 2**19):
        periods = timed("Filter and correlator", correlator.process, piece)
        for event in timed("Frame search", finder.process, periods):
            if frame := timed("Estimator, with its first decisions", assembler.process, event):
                found = timed("SDP and LLRs", equalize, link, frame, "sdp")
                timed("Packet check", frame_format.decode, link, found.llrs.ravel())
    total = sum(spent.values())
    print_table(
        ("Stage", "ms a frame", "Share"),
        (
            (stage, f"{each / count * 1e3:.2f}", f"{each / total:.0%}")
            for stage, each in spent.items()
        ),
    )
