# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp figures: the paper's figures, redrawn, and ours beside them."""

import argparse
import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.special
from matplotlib.figure import Figure

from .. import checks
from ..channel.taps import SampledChannel
from ..files.channel_source import ChannelSource
from ..files.output_files import write_files
from ..link.schemes import SCHEMES
from ..link.settings import LinkConfig, link_config
from ..measure import (
    comparison,
    convergence,
    frame_drawing,
    plots,
    ranging,
    results,
    sensitivity,
    spectra,
)
from ..measure.campaign import Point, StopRule, describe, sweep
from ..measure.experiment import Curve, Experiment, Receiver
from ..measure.workers import Mapper, open_workers

_FIGURES = (
    "cm1", "cm6", "iterations", "schemes", "packets", "turbo", "sensitivity", "arrival", "spectra",
    "dense", "frame", "rivals",
)  # fmt: skip
_DEFAULT = Curve("bank", "pilots", "sdp")
_WIDE = Curve("wide", "pilots", "sdp")
_OURS = {
    "bank (the default), pilots only, sdp": _DEFAULT,
    "bank, true model, sdp": Curve("bank", "true-weighted", "sdp"),
    "linear MMSE: bank, pilots only": Curve("bank", "pilots", "linear"),
}
_PAPERS = {
    "the paper: single, true model, frank-wolfe": Curve("single", "true", "frank-wolfe"),
    "exhaustive: single, true model": Curve("single", "true", "exhaustive"),
    "threshold: single, true timing": Curve("single", "true", "threshold"),
}


class _Studio:
    def __init__(self, args: argparse.Namespace, rule: StopRule, workers: Mapper) -> None:
        self._folder = Path(args.output)
        self._seed = args.seed
        self._rule = rule
        self._workers = workers

    def _save(self, name: str, figure: Figure) -> None:
        path = self._folder / f"{name}.png"
        write_files({path: plots.render(figure)})
        print("wrote", path)

    def _curves(
        self,
        name: str,
        link: LinkConfig,
        channel: str,
        curves: Mapping[str, Receiver],
        ebn0_db: Iterable[float],
        **more: Any,
    ) -> dict[str, list[Point]]:
        """Run a campaign, and keep its numbers beside the figure."""
        experiment = Experiment(
            link, ChannelSource(channel), tuple(curves.values()), self._seed, **more
        )
        journal = self._folder / f"{name}-seed{self._seed}.journal"
        points = sweep(experiment, [float(v) for v in ebn0_db], self._rule, journal, self._workers)
        settings = {"channel": channel, **describe(experiment), **dataclasses.asdict(self._rule)}
        write_files({self._folder / f"{name}.csv": results.as_csv(points, settings)})
        return {label: [p for p in points if p.curve == each] for label, each in curves.items()}

    def _model(self, model: str, guard_symbols: int) -> None:
        link = link_config(guard_symbols=guard_symbols)
        name = model.lower()
        wide = {"wide, pilots only, sdp": _WIDE}
        curves = self._curves(f"ber-{name}-wide", link, model, wide, range(10, 17))
        curves |= self._curves(f"ber-{name}-bank", link, model, _OURS, range(14, 23))
        curves |= self._curves(f"ber-{name}-single", link, model, _PAPERS, range(14, 33, 2))
        title = f"{model}, paper profile, guard {guard_symbols}, {self._rule.min_channels} channels"
        self._save(f"ber-{name}", plots.curves_figure(curves, title))

        source = ChannelSource(model)
        typical = SampledChannel(link, source.draw(self._seed, source.typical_draw(self._seed)))
        title = (
            f"A typical {model} channel: RMS delay spread {typical.rays.rms_delay_spread_ns:.0f} ns"
        )
        self._save(f"response-{name}", plots.channel_figure(typical, title))

    def cm1(self) -> None:
        self._model("CM1", 16)

    def cm6(self) -> None:
        self._model("CM6", 64)

    def dense(self) -> None:
        dense = link_config("dense")
        few = link_config("dense", slots=1, lag_pulses=4)
        ours = {"dense, sdp": _WIDE}
        plain = {"dense, threshold": Curve("wide", "pilots", "threshold")}
        curves = self._curves("ber-dense", dense, "CM1", ours, range(4, 13))
        curves |= self._curves(
            "ber-sdr-dense",
            link_config("sdr-dense"),
            "CM1",
            {"sdr-dense, sdp": _WIDE},
            range(4, 12),
        )
        curves |= self._curves(
            "ber-dense-4", few, "CM1", {"dense with 4 outputs a period, sdp": _WIDE}, range(8, 16),
            slots=few.slots,
        )  # fmt: skip
        curves |= self._curves("ber-dense-threshold", dense, "CM1", plain, range(4, 17, 4))

        figure, axes = plots.new_figure()
        plots.draw_curves(axes, curves)
        # Coherent BPSK has BER = Q(sqrt(2 Eb/N0)).
        ebn0_db = np.linspace(4, 11)
        limit = scipy.special.ndtr(-np.sqrt(2 * 10 ** (ebn0_db / 10)))
        axes.plot(ebn0_db, limit, "--", color="grey", label="coherent BPSK, no echoes")
        axes.set_title(f"The dense link on {self._rule.min_channels} CM1 channels, simulated")
        axes.legend(fontsize=9, loc="lower left")
        self._save("ber-dense", figure)

    def _sweep(self, case: comparison.Case, ebn0_db: list[float]) -> list[Point]:
        curves = {case.series: case.receiver}
        more = {"slots": case.link.slots, "analog": case.analog}
        found = self._curves(case.name, case.link, case.channel, curves, ebn0_db, **more)
        return found[case.series]

    def rivals(self) -> None:
        found = [comparison.measured(case, self._sweep) for case in comparison.cases()]
        write_files({self._folder / "rivals.csv": comparison.as_csv(found)})
        self._save("rivals", comparison.rivals_figure(found, self._rule.min_channels))
        self._save("analog", comparison.faults_figure(found, self._rule.min_channels))

    def frame(self) -> None:
        self._save("frame", frame_drawing.figure(self._seed))

    def iterations(self) -> None:
        self._save(
            "iterations", convergence.figure(self._rule.min_channels, self._seed, self._workers)
        )

    def schemes(self) -> None:
        figure, grid = plots.new_figure(2, 2, height=6.5, sharex=True)
        wide = {"wide, sdp": _WIDE}
        others = {
            "bank, sdp": _DEFAULT,
            "single, threshold": Curve("single", "pilots", "threshold"),
        }
        schemes = [name for name, scheme in SCHEMES.items() if scheme.has_reference_pulses]
        for scheme, axes in zip(schemes, grid.ravel(), strict=True):
            link = link_config(scheme=scheme)
            curves = self._curves(f"ber-{scheme}-wide", link, "CM1", wide, range(10, 17, 2))
            curves |= self._curves(f"ber-{scheme}", link, "CM1", others, range(14, 33, 2))
            plots.draw_curves(axes, curves)
            axes.set_title(scheme)
        grid[0, 0].legend(fontsize=7, loc="upper right", bbox_to_anchor=(1, 0.8))
        figure.suptitle(f"Four schemes on CM1, pilots only, {self._rule.min_channels} channels")
        self._save("schemes", figure)

    def packets(self) -> None:
        curves: dict[str, list[Point]] = {}
        for curve, coded, ebn0_db in (
            (_WIDE, True, range(4, 9)),
            (_WIDE, False, range(10, 16)),
            (_DEFAULT, True, range(8, 14)),
            (_DEFAULT, False, range(14, 21)),
        ):
            kind = "coded" if coded else "uncoded"
            name = f"per-{kind}" + "-wide" * (curve == _WIDE)
            curves |= self._curves(
                name, link_config("sdr"), "CM1", {f"{curve.front_end}, {kind}": curve}, ebn0_db,
                packet_bytes=256, coded=coded,
            )  # fmt: skip
        title = "Packets of 256 bytes, sdr profile, CM1 (Eb is the energy of a sent symbol)"
        self._save("packets", plots.curves_figure(curves, title, of_packets=True))

    def turbo(self) -> None:
        curves: dict[str, list[Point]] = {}
        for label, options, ebn0_db in (
            ("coded, turbo", {"coded": True}, np.arange(0.5, 2.6, 0.5)),
            ("coded, decoded once", {"coded": True, "turbo_rounds": 0}, np.arange(2.5, 5.1, 0.5)),
            ("uncoded", {}, np.arange(8, 12.1)),
        ):
            name = "turbo-" + label.split()[-1]
            curves |= self._curves(
                name, link_config("sdr-dense"), "CM1", {label: _WIDE}, ebn0_db,
                packet_bytes=256, **options,
            )  # fmt: skip
        title = f"Packets of 256 bytes, sdr-dense, {self._rule.min_channels} CM1 channels"
        title += " (Eb is the energy of one pulse)"
        self._save("turbo", plots.curves_figure(curves, title, of_packets=True))

    def sensitivity(self) -> None:
        found = {}
        for label, (settings, first) in sensitivity.LINKS.items():
            link = link_config(**settings)
            curve = Curve(link.front_end, "pilots", "sdp")
            name = f"sensitivity-{link.profile}-{link.front_end}-{link.model_outputs}"
            ebn0_db = first + np.arange(4) * (2 if link.front_end == "single" else 1)
            curves = self._curves(name, link, "CM1", {label: curve}, ebn0_db, slots=link.slots)
            found[label] = (link, curves[label])
        self._save("sensitivity", sensitivity.figure(found, self._rule.min_channels))

    def spectra(self) -> None:
        self._save("spectra", spectra.figure(self._seed))

    def arrival(self) -> None:
        self._save("arrival", ranging.figure(self._rule.min_channels, self._seed, self._workers))


def run(args: argparse.Namespace) -> int:
    names = [checks.choice("--only", name, _FIGURES) for name in args.only.split(",")]
    checks.seed(args.seed)
    rule = StopRule(args.channels, args.channels, 0)
    with open_workers(args.workers, args.scheduler) as workers:
        Path(args.output).mkdir(parents=True, exist_ok=True)
        for name in names:
            getattr(_Studio(args, rule, workers), name)()
    return 0
