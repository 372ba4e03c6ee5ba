# SPDX-License-Identifier: GPL-3.0-or-later
"""The command line: what each command takes, and how a mistake is reported."""

import argparse
import functools
import importlib
import re
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__, cures, environment
from ..families import DETECTORS, ESTIMATORS
from ..link.front_ends import FRONT_ENDS
from ..link.settings import PROFILES
from . import messages, signals
from .options import (
    Unset,
    add_analog_option,
    add_channel_options,
    add_fault_options,
    add_link_options,
    add_rival_options,
    add_turbo_option,
    add_worker_options,
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # An abbreviation that works today could stop working when an option is added.
        super().__init__(*args, **kwargs)
        self.allow_abbrev = False
        # Before Python 3.13, -250e3 would be taken for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


class _Pattern(argparse.Action):
    """With --pattern, a command takes one file in place of two.

    The second is not simply optional, since argparse would then refuse options between the two.
    """

    def __init__(self, *args: Any, second_file: argparse.Action, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._second_file = second_file

    def __call__(self, _: Any, namespace: Any, values: Any, option: Any = None) -> None:
        self._second_file.required = False
        setattr(namespace, self.dest, True if self.nargs == 0 else values)


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="the file to send (default: one of our sources)")
    parser.add_argument("--profile", choices=PROFILES, default="dense", help="default: dense")
    parser.add_argument("--ebn0", type=float, default=24, metavar="DB", help="default: 24")
    parser.add_argument("--seed", type=int, default=0, help="picks the channel and the noise")


def _tx(parser: argparse.ArgumentParser) -> None:
    add_link_options(parser)
    parser.add_argument("--raw", action="store_true", help="fill frames with bits, not packets")
    parser.add_argument("--fec", action="store_true", help="apply the rate-1/2 convolutional code")
    parser.add_argument("--format", metavar="TYPE",
        help="cf32, cs16, cs8, cu8, or a SigMF type, whose full scale stands for 1")  # fmt: skip
    parser.add_argument("input", metavar="IN", help="any file, or - for standard input")
    output = parser.add_argument(
        "output", metavar="OUT.sigmf-meta", help="or - for bare samples on standard output"
    )
    parser.add_argument("--pattern", action=_Pattern, second_file=output, type=int,
        metavar="FRAMES", help="send the test pattern in raw frames, in place of IN")  # fmt: skip


def _rx(parser: argparse.ArgumentParser) -> None:
    add_link_options(parser, " These override the settings that tx stored in the recording.")
    add = parser.add_argument
    add("--raw", action=argparse.BooleanOptionalAction, help="write every frame's bits, unchecked")
    add("--front-end", choices=FRONT_ENDS, help="default: the profile's, then wide if need be")
    add("--detector", choices=DETECTORS, default="sdp", help="default: sdp")
    add("--estimator", choices=ESTIMATORS, default="tracking", help="default: tracking")
    add("--threads", type=int, default=1, metavar="N", help="for the detector (default: 1)")
    add(
        "--workers",
        type=int,
        metavar="N",
        help="frames worked on at once (default: the cores, as far as 1 GB of memory allows)",
    )
    add_turbo_option(parser)
    add("--keep-bursts", action="store_true", help="leave bursts of interference in the samples")
    add("--keep-tones", action="store_true", help="leave interfering tones in the samples")
    add(
        "--format", metavar="TYPE", help="IN is bare samples: cf32, cs16, cs8, cu8, or a SigMF type"
    )
    add("--rate", type=float, metavar="HZ", help="the capture's sample rate, if it states none")
    add(
        "--tx-rate", type=float, metavar="HZ", help="the sender's sample rate (default: the link's)"
    )
    add(
        "--shift", type=float, metavar="HZ", help="how far above the capture's centre the signal is"
    )
    add("--outputs", action="store_true", help="IN holds your correlator's outputs: .npy or CSV")
    add("--causal", action="store_true", help="they list each product at its later sample")
    add("--status", metavar="FILE.csv", help="write each frame's status there")
    add(
        "input", metavar="IN", help="SigMF, WAV, File Meta Sink's, .npy or CSV; - is standard input"
    )
    output = add("output", metavar="OUT", help="a file, or - for standard output")
    add("--pattern", action=_Pattern, second_file=output, nargs=0, default=False,
        help="count the errors in tx's test pattern, in place of OUT")  # fmt: skip


def _ber(parser: argparse.ArgumentParser) -> None:
    add_link_options(parser)
    add_channel_options(parser)
    add = parser.add_argument
    add(
        "--ebn0",
        default=Unset("14:22:2"),
        metavar="DB",
        help="FIRST:LAST:STEP or a list (default: where the link's errors fall; 14:22:2 on bank)",
    )
    add(
        "--front-end",
        default=Unset("bank"),
        metavar="F,...",
        help="bank, wide, single (the profile's)",
    )
    add("--detector", default="sdp", metavar="D,...",
        help=", ".join(DETECTORS) + ", or your own as package.module:function (sdp)")  # fmt: skip
    add("--model", default="pilots", metavar="M,...", help="pilots (default), true, true-weighted")
    add("--estimator", choices=ESTIMATORS, default="tracking", help="default: tracking")
    add("--packet-bytes", type=int, metavar="N", help="count packets of N bytes instead of bits")
    add("--fec", action="store_true", help="code those packets")
    add_turbo_option(parser)
    add("--min-channels", type=int, metavar="N", help="draws for each point (default: 100)")
    add("--max-channels", type=int, metavar="N", help="default: 4 times --min-channels")
    add("--min-errors", type=int, default=200, metavar="N", help="to stop a point (default: 200)")
    add("--output", metavar="NAME",
        help="writes NAME.csv, .json, .journal, and .png or its own ending (ber-...)")  # fmt: skip
    add_analog_option(parser)
    add_worker_options(parser)
    add_fault_options(parser)
    add_rival_options(parser)


def _plot(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("runs", nargs="+", metavar="RUN", help="what ber wrote: NAME, NAME.json or NAME.csv")
    add("--output", default="plot.png", metavar="FILE", help=".pdf, .svg or .png (plot.png)")
    add("--at", type=float, default=1e-3, metavar="RATE",
        help="print each curve's Eb/N0 at this error rate (default: 1e-3)")  # fmt: skip


def _figures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", default="figures", metavar="FOLDER", help="default: figures")
    add("--only", default="cm1,cm6,iterations", metavar="F,...",
        help="cm1, cm6, iterations (these by default), schemes, packets, turbo, sensitivity, "
        "arrival, spectra, dense, frame, rivals")  # fmt: skip
    add("--channels", type=int, default=100, metavar="N", help="draws for each point (100)")
    add("--seed", type=int, default=0)
    add_worker_options(parser)


def _channel(parser: argparse.ArgumentParser) -> None:
    add_link_options(parser)
    add_channel_options(parser)
    parser.add_argument("--draw", type=int, default=0, metavar="N", help="which draw (default: 0)")
    parser.add_argument("--output", default="channel.png", help="the plot (default: channel.png)")


def _install_grc(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--uninstall", action="store_true", help="remove them again")


_COMMANDS = {
    "demo": (_demo, "send a file through a CM1 channel in a flowgraph, and check it"),
    "tx": (_tx, "modulate a file into a SigMF recording"),
    "rx": (_rx, "recover a file from a recording"),
    "ber": (_ber, "measure error rates over channel draws"),
    "plot": (_plot, "draw earlier runs of ber in one figure, and read off their Eb/N0"),
    "figures": (_figures, "redraw the paper's figures, with our receiver beside its own"),
    "channel": (_channel, "plot a channel, and print its delay statistics and the guard it needs"),
    "doctor": (None, "check the installation"),
    "install-grc": (_install_grc, "show the blocks to GNU Radio Companion, after a pip install"),
}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="uwb-sdp", description="A non-coherent UWB link with an SDP equalizer.")
    parser.add_argument("--version", action="version", version=f"gr-uwb_sdp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (configure, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if configure:
            configure(command)
    return parser


def _describe(error: BaseException) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name:
        name = error.name.split(".")[0]
        return f"this needs {name}: {cures.install(name)}"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "out of memory" if isinstance(error, MemoryError) else " ".join(str(error).split())


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    say = functools.partial(messages.say, args.command)

    def show_warning(message: object, *_: object, **__: object) -> None:
        say(f"warning: {message}")

    warnings.showwarning = show_warning
    try:
        with signals.calling_on_stop(signals.interrupt):
            with environment.explaining_failure():
                command = importlib.import_module(f".{args.command.replace('-', '_')}", __package__)
            return int(command.run(args))
    except KeyboardInterrupt:
        resumes = args.command in ("ber", "figures")
        say("interrupted" + "; the same command resumes" * resumes)
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        say(_describe(error))
        return 1
