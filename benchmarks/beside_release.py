# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of `receive` on one core, and of `ber` on all, beside that of another build.

Usage: .venv/bin/python benchmarks/beside_release.py FOLDER
FOLDER holds the other build's gnuradio/uwb_sdp. The two builds take turns on the same work.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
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
_BER_TARGET = 1.5
# These are a whole curve, and a point at each end of it.
_BER_RUNS = {"6:14:2": 200, "6": 400, "14": 1000}
# This many errors more is a loss of 0.1 dB. A burst of a few more is chance.
_MOST_ERRORS = 1.1
_BURST = 20
_COMMAND = "import sys; from gnuradio.uwb_sdp.cli.main import main; sys.exit(main(sys.argv[1:]))"
_TIMED = """
import sys, timeit, numpy
from gnuradio import uwb_sdp
link = uwb_sdp.link_config(sys.argv[1], front_end=sys.argv[2])
samples = numpy.load(sys.argv[3])
work = lambda: uwb_sdp.receive(link, samples, workers=1)
print(len(work().packets), min(timeit.repeat(work, number=1, repeat=3)))
"""

# These are the environments of our build and of the other.
Builds = tuple[dict[str, str], dict[str, str]]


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


def _receive_rows(builds: Builds, file: Path) -> Iterator[Row]:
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


def _ber(environment: dict[str, str], ebn0_db: str, channels: int) -> tuple[float, np.ndarray]:
    """The bits a second of the whole command, with its start and its plot. Also the errors."""
    options = f"ber --profile dense --ebn0 {ebn0_db} --min-errors 0 --min-channels {channels}"
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _COMMAND, *options.split(), "--output", f"{folder}/run"]
        start = time.perf_counter()
        subprocess.run(command, env=environment, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        points = json.loads(Path(folder, "run.json").read_text())["points"]
    bits, errors = np.array([(each["bits"], each["errors"]) for each in points]).T
    return bits.sum() / seconds, errors


def _ber_rows(builds: Builds) -> Iterator[Row]:
    for ebn0_db, channels in _BER_RUNS.items():
        turns = [[_ber(build, ebn0_db, channels) for build in builds] for _ in range(_TURNS)]
        ours, theirs = (statistics.median(turn[build][0] for turn in turns) for build in (0, 1))
        (_, our_errors), (_, their_errors) = turns[0]
        yield Row(
            f"`ber`, `dense`, {ebn0_db} dB",
            f"{ours / 1e3:.0f} kb/s, errors {our_errors}",
            f"{theirs / 1e3:.0f} kb/s, errors {their_errors}",
            ours / theirs,
            _BER_TARGET,
            is_right=bool(np.all(our_errors <= _MOST_ERRORS * their_errors + _BURST)),
        )


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "gnuradio/uwb_sdp").is_dir():
        sys.exit(__doc__)
    print(hardware())
    both = (dict(os.environ), os.environ | {"PYTHONPATH": sys.argv[1]})
    with tempfile.TemporaryDirectory() as folder:
        found = [*_receive_rows(both, Path(folder) / "samples.npy"), *_ber_rows(both)]
    print_rows(found)
    sys.exit(not all(row.met for row in found))
