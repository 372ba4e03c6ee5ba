# SPDX-License-Identifier: GPL-3.0-or-later
"""What a second core gains, and the share of the work that more cores could not take on."""

import collections
import contextlib
import functools
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import captures
import numpy as np
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.receiving.chain import Chain
from gnuradio.uwb_sdp.receiving.decision.detector_choice import link_detector
from gnuradio.uwb_sdp.receiving.decision.fragments import DEFAULT_TURBO_ROUNDS, decide
from gnuradio.uwb_sdp.receiving.sync.finder import FrameFinder
from report import Row, print_table, seconds

_FRAMES = dict(zip(captures.LINKS, (144, 48, 160), strict=True))
_TARGET = 1.7
_PREDICTED_CORES = 8
# These kernels are so short that they keep the interpreter's lock.
_KEEP_THE_LOCK = {"denoise_taps", "erased_periods", "weight_floor", "first_hump", "telling_lines"}
_KEEP_THE_LOCK |= {"block_levels", "usual_energy", "pilot_moments", "align_groups"}


def _on(cores: list[int], way: Callable[..., Any], capture: captures.Capture) -> Any:
    """The threads that the receiver starts inherit this one's cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        return way(capture)
    finally:
        os.sched_setaffinity(0, before)


def _link_rows(name: str, capture: captures.Capture, twin: captures.Capture) -> Iterator[Row]:
    """The peer is what the machine allows: two processes, each with a core and a capture."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for label, way in captures.WAYS.items():
            counts: set[tuple[int, int]] = set()

            def run(some: list[int], way: Any = way, counts: Any = counts) -> None:
                counts.add(_on(some, way, capture))

            def apart(way: Any = way) -> None:
                list(pool.map(_on, [cores[:1], cores[1:]], [way] * 2, [capture, twin]))

            apart()  # This loads the modules.
            one, two, both = seconds(lambda: run(cores[:1]), lambda: run(cores), apart)
            yield Row(
                f"{label}, {name}, two cores over one",
                f"{capture.length / two / 1e6:.1f} over {capture.length / one / 1e6:.1f} MS/s",
                f"two processes gain {2 * one / both:.2f}",
                one / two,
                _TARGET,
                len(counts) == 1 and min(counts)[0] == len(capture.frames),
            )


def _serial_shares(capture: captures.Capture) -> list[float]:
    """On one thread: the shares of the correlator, of sync, and of all that is not in a kernel.

    The last is a little more than the time for which the interpreter's lock is held.
    """
    spent: dict[str, float] = collections.defaultdict(float)

    def timed(function: Callable[..., Any], key: str) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            began = time.perf_counter()
            result = function(*arguments, **options)
            spent[key] += time.perf_counter() - began
            return result

        return wrapper

    places = [(Correlator, "process", "correlator"), (FrameFinder, "process", "sync")]
    places += [
        (_kernels.Correlator, "correlate", "kernels"),
        (_kernels.BurstGate, "judge", "kernels"),
    ]
    places += [(_kernels.Problem, name, "kernels") for name in ("__init__", "decision_noise")]
    for name, value in vars(_kernels).items():
        if type(value) is type(len) and name not in _KEEP_THE_LOCK:
            places.append((_kernels, name, "kernels"))

    link = capture.link
    finish = functools.partial(decide, link, detector=link_detector("sdp", link))
    samples = np.fromfile(capture.samples, np.complex64)
    with contextlib.ExitStack() as stack:
        for owner, name, key in places:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name), key)))
        began = time.perf_counter()
        for frame in Chain(link).frames([samples]):
            finish(frame, turbo_rounds=DEFAULT_TURBO_ROUNDS)
        total = time.perf_counter() - began
    return [spent["correlator"] / total, spent["sync"] / total, 1 - spent["kernels"] / total]


def _prediction(shares: list[float]) -> str:
    """The three can run beside each other, so the largest is the s of Amdahl's law."""
    serial = max(shares)
    return f"{1 / (serial + (1 - serial) / _PREDICTED_CORES):.1f}"


def rows() -> list[Row]:
    found: list[Row] = []
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for name, link in captures.LINKS.items():
            capture = captures.write(Path(folder) / "capture", link, _FRAMES[name], 15, 20)
            found += _link_rows(name, capture, captures.linked(capture, Path(folder) / "twin"))
            shares = _serial_shares(capture)
            table.append((name, *(f"{share:.0%}" for share in shares), _prediction(shares)))
    head = ("Link", "Correlator", "Sync", "Interpreter", f"Predicted gain of {_PREDICTED_CORES}")
    print_table(head, table)
    return found
