# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates with one choice changed at a time: detector, estimator, block, clock and fading."""

import tempfile

from gnuradio.uwb_sdp.cli import main

_RUNS = [
    "--ebn0 18,26 --model true --front-end bank,single "
    "--detector exhaustive,sdp,sdp-sign,frank-wolfe",
    *(f"--ebn0 19 --estimator {name}" for name in ("tracking", "structured", "least-squares")),
    "--ebn0 19 --block 32",
    "--ebn0 19 --block 64 --data-blocks 256",
    "--ebn0 13.5 --front-end wide --block 128 --pilots 16 --data-blocks 128",
    *(f"--ebn0 19 --fading-rate {rate}" for rate in (3e-8, 1e-7, 3e-7)),
    *(f"--profile dense --ebn0 9.5 --fading-rate {rate}" for rate in (1e-7, 3e-7, 1e-6)),
    *(f"--profile dense --ebn0 9.5,10,10.5 --clock-ppm {ppm}" for ppm in (8, 20, 40, 100)),
    "--profile dense --channel CM6 --guard 256 --pilots 16 --ebn0 11,12,13 --clock-ppm 20",
]


def tables() -> None:
    for options in _RUNS:
        print(f"\nuwb-sdp ber --min-errors 0 {options}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["ber", "--min-errors", "0", *options.split(), "--output", f"{folder}/run"]
            if status := main.main(arguments):
                raise SystemExit(status)
