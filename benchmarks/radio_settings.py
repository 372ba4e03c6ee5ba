# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of settings in docs/radios.md: data rate, air time, Eb/N0 and the receiver's CPU."""

import contextlib
import io
import re
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.link.settings import LinkConfig
from gnuradio.uwb_sdp.packets import frame_format
from report import print_table

_CABLE = {"symbol_samples": 4, "slots": 2}
_USES = {
    "The default": (2e6, {}),
    "A cable": (2e6, _CABLE | {"guard_symbols": 16}),
    "Short messages": (2e6, _CABLE | {"guard_symbols": 8, "pilot_blocks": 4}),
    "10 MS/s": (10e6, {"chip_samples": 8, "symbol_samples": 32}),
    "20 MS/s": (20e6, {"chip_samples": 16, "symbol_samples": 64}),
}
# The crystals differ by this much, at this carrier frequency.
_PPM = 20
_CARRIER_HZ = 915e6
_SHORT_BYTES = 8
_SECONDS = 1.5


def _carrier_offset(link: LinkConfig) -> float:
    return 1e-6 * _PPM * _CARRIER_HZ / link.sample_rate_hz


def _needed_ebn0(link: LinkConfig, settings: dict[str, int]) -> str:
    """For BER 1e-3 without echoes. A frame that is not found counts as guessed."""
    options = "--profile sdr-dense --channel flat --ebn0 7:9:0.5 --min-channels 100 --min-errors 0"
    options += f" --clock-ppm {_PPM} --carrier-offset {_carrier_offset(link)}"
    options += "".join(f" --set {name}={value}" for name, value in settings.items())
    said = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(said):
        for command in (
            f"ber {options} --output {folder}/run",
            f"plot {folder}/run --output {folder}/plot.png",
        ):
            if status := main.main(command.split()):
                raise SystemExit(status)
    if not (found := re.search(r"(\S+) dB \(95% interval (\S+) to (\S+)\)", said.getvalue())):
        raise SystemExit(said.getvalue())
    return "{} ({}-{})".format(*found.groups())


def _cores(link: LinkConfig, size: int, ebn0_db: float, path: Path) -> float:
    """The `receiver` block's CPU time over the air time, for packets back to back."""
    rng = np.random.default_rng(size)
    count = round(_SECONDS / link.air_time_s(size))
    sent = np.concatenate([uwb_sdp.transmit(link, rng.bytes(size)) for _ in range(count)])
    faults = uwb_sdp.Faults(clock_ppm=_PPM, carrier_offset=_carrier_offset(link), dc_db=20)
    uwb_sdp.propagate(link, sent, "flat", ebn0_db, faults=faults).tofile(path)
    seconds = []
    for _ in range(3):
        flowgraph = gr.top_block()
        receiver = uwb_sdp.receiver(link)
        flowgraph.connect(blocks.file_source(8, str(path)), receiver)
        before = time.process_time()
        uwb_sdp.run_flowgraph(flowgraph, 600)
        seconds.append(time.process_time() - before)
        if receiver.counts()["packets"] < 0.95 * count:
            raise SystemExit(f"WRONG OUTPUT: {receiver.counts()} of {count} packets")
    return statistics.median(seconds) / (count * link.air_time_s(size))


def _row(use: str, path: Path) -> tuple[str, ...]:
    rate_hz, settings = _USES[use]
    link = uwb_sdp.link_config("sdr-dense", sample_rate_hz=rate_hz, **settings)
    sizes = (frame_format.capacity(link, coded=False), _SHORT_BYTES)
    cores = [max(_cores(link, size, ebn0_db, path) for ebn0_db in (12, 25)) for size in sizes]
    return (
        use,
        ", ".join(f"{name}={value}" for name, value in settings.items()),
        f"{link.data_rate_bps / 1e3:.0f}",
        f"{1e3 * link.air_time_s(_SHORT_BYTES):.1f}",
        _needed_ebn0(link, settings),
        *(f"{each:.2f}" for each in cores),
    )


def table() -> None:
    head = ("Use", "Settings", "kb/s", "8 bytes, ms", "Eb/N0, dB", "Cores, full", "Cores, 8 bytes")
    with tempfile.TemporaryDirectory() as folder:
        print_table(head, [_row(use, Path(folder) / "samples") for use in _USES])
