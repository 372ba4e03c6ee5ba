# SPDX-License-Identifier: GPL-3.0-or-later
"""Pick the twelve responses of docs/results.md from Marcin Kolakowski's data set (CC BY 4.0).

Usage: measured_channels.py FOLDER-OF-LOGS OUTPUT-FOLDER
The data set is at https://doi.org/10.5281/zenodo.4742391.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio.uwb_sdp.files.channel_files import read_channels

# By the data set's labels: line of sight, no direct path at all, and an obstructed one. For each
# log, which of its good captures, counted from 0.
CAPTURES = {
    "los": {1: 3, 13: 11, 34: 11, 56: 20},
    "ndp_nlos": {18: 7, 20: 8, 33: 16, 44: 2},
    "nlos": {8: 6, 21: 5, 37: 8, 42: 1},
}


def main(logs: Path, output: Path) -> None:
    chosen = {}
    for label, captures in CAPTURES.items():
        for number, capture in captures.items():
            good = read_channels(logs / f"{number}.log")
            if capture >= len(good):
                raise ValueError(
                    f"{number}.log has {len(good)} good captures, too few for number {capture}"
                )
            chosen[f"{label}_{number:02}.csv"] = good[capture]
    output.mkdir(parents=True, exist_ok=True)
    for name, channel in chosen.items():
        table = np.c_[channel.delays_ns, channel.gains.real, channel.gains.imag]
        np.savetxt(output / name, table, "%.6f,%d,%d", header="delay_ns,real,imag", comments="")
    print(f"wrote {len(chosen)} channels to {output}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2]))
    except (ValueError, OSError) as error:
        sys.exit(str(error))
