# SPDX-License-Identifier: GPL-3.0-or-later
"""Pick the twelve responses of docs/results.md from Marcin Kolakowski's data set (CC BY 4.0).

Usage: measured_channels.py FOLDER-OF-LOGS OUTPUT-FOLDER
The data set is at https://doi.org/10.5281/zenodo.4742391.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio.uwb_sdp.files.channel_files import read_channels

# By the data set's labels: line of sight, no direct path at all, and an obstructed one.
LOGS = {"los": (1, 13, 34, 56), "ndp_nlos": (18, 20, 33, 44), "nlos": (8, 21, 37, 42)}
CANDIDATES = 21


def main(logs: Path, output: Path) -> None:
    chosen = {}
    for label, numbers in LOGS.items():
        for number in numbers:
            first = read_channels(logs / f"{number}.log")[:CANDIDATES]
            first.sort(key=lambda channel: channel.rms_delay_spread_ns)
            chosen[f"{label}_{number:02}.csv"] = first[len(first) // 2]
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
