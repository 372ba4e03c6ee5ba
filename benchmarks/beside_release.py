# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of `receive` on one core, beside that of another build.

Usage: .venv/bin/python benchmarks/beside_release.py FOLDER
FOLDER holds the other build's gnuradio/uwb_sdp. The two builds take turns on the same samples.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from carrier import carrier
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import noise_power
from report import Row, hardware, print_rows

_PACKETS = 24
_TURNS = 3
_CLEAN_TARGET = 1 / 1.15
_CARRIER_TARGET = 2
_TIMED = """
import sys, timeit, numpy
from gnuradio import uwb_sdp
link = uwb_sdp.link_config(sys.argv[1], front_end=sys.argv[2])
samples = numpy.load(sys.argv[3])
work = lambda: uwb_sdp.receive(link, samples, workers=1)
print(len(work().packets), min(timeit.repeat(work, number=1, repeat=3)))
"""


def _packets(profile: str, ebn0_db: float, coded: bool = False) -> np.ndarray:
    """For a noise power of 1."""
    link, rng = uwb_sdp.link_config(profile), np.random.default_rng(0)
    sent = (uwb_sdp.transmit(link, rng.bytes(256), coded) for _ in range(_PACKETS))
    heard = [uwb_sdp.propagate(link, each, "CM1", ebn0_db, seed=k) for k, each in enumerate(sent)]
    return np.concatenate(heard) / noise_power(link, ebn0_db) ** 0.5


def _works() -> Iterator[tuple[str, str, str, np.ndarray, int, float]]:
    """Each is a name, a profile, a front end, samples, the packets in them, and a target."""
    for profile in ("sdr-dense", "dense", "sdr", "paper"):
        samples = _packets(profile, 25)
        for front_end in ("wide",) if "dense" in profile else ("bank", "wide"):
            yield "packets", profile, front_end, samples, _PACKETS, _CLEAN_TARGET
    rng = np.random.default_rng(1)
    noise = rng.standard_normal(2**24, np.float32).view(np.complex64)
    yield "noise alone", "sdr-dense", "wide", noise, 0, _CLEAN_TARGET
    samples = _packets("sdr-dense", 20, coded=True)
    samples += carrier(len(samples), rng)
    yield "a keyed carrier", "sdr-dense", "wide", samples, _PACKETS, _CARRIER_TARGET


def _timed(environment: dict[str, str], *arguments: str) -> tuple[int, float]:
    one_core = {min(os.sched_getaffinity(0))}
    said = subprocess.check_output(
        [sys.executable, "-c", _TIMED, *arguments],
        env=environment,
        preexec_fn=lambda: os.sched_setaffinity(0, one_core),
    ).split()
    return int(said[0]), float(said[1])


def rows(other_build: str, file: Path) -> Iterator[Row]:
    builds = (dict(os.environ), os.environ | {"PYTHONPATH": other_build})
    for name, profile, front_end, samples, packets, target in _works():
        np.save(file, samples)
        turns = [[_timed(b, profile, front_end, str(file)) for b in builds] for _ in range(_TURNS)]
        ours, theirs = (
            len(samples) / statistics.median(turn[build][1] for turn in turns) for build in (0, 1)
        )
        yield Row(
            f"`{profile}`, `{front_end}`, {name}",
            f"{ours / 1e6:.1f} MS/s",
            f"{theirs / 1e6:.1f} MS/s",
            ours / theirs,
            target,
            is_right=turns[0][0][0] == packets,
        )


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "gnuradio/uwb_sdp").is_dir():
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        found = list(rows(sys.argv[1], Path(folder) / "samples.npy"))
    print_rows(found)
    sys.exit(not all(row.met for row in found))
