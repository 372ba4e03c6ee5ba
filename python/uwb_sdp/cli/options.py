# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several commands share."""

import argparse
import dataclasses
import functools
import json
import math
from typing import Any

from .. import checks
from ..channel.faults import Faults
from ..files.channel_source import ChannelSource
from ..front_end.analog import AnalogFaults
from ..link.schemes import SCHEMES
from ..link.settings import PROFILES, LinkConfig, changed, link_config, of_profile
from ..packets import frame_format
from ..receiving.decision.fragments import DEFAULT_TURBO_ROUNDS


class Unset(str):
    """An option's default, which the link's own value overrides."""


_LINK_FLAGS = {
    "--block": (
        "block_symbols",
        "symbols in a block, N_b (default: 10, or 128 on the dense links)",
    ),
    "--guard": (
        "guard_symbols",
        "silent symbols after each block (paper 16, sdr 6, dense 64, sdr-dense 24)",
    ),
    "--pilots": ("pilot_blocks", "pilot blocks in a frame (default: 128, or 8)"),
    "--data-blocks": ("data_blocks", "data blocks in a full frame (default: 512, or 64)"),
}


def add_link_options(parser: argparse.ArgumentParser, note: str = "") -> None:
    add = parser.add_argument_group("link options", "Both ends must agree." + note).add_argument
    add(
        "--profile",
        choices=PROFILES,
        help="paper (default), dense: real, at 20 GS/s; sdr, sdr-dense: complex baseband",
    )
    add("--scheme", choices=SCHEMES, help="default: differential, or dbpsk on the dense links")
    for flag, (name, meaning) in _LINK_FLAGS.items():
        add(flag, dest=name, type=int, metavar="N", help=meaning)
    add("--set", action="append", default=[], metavar="NAME=VALUE",
        help="any other link setting, as in sample_rate_hz=8e6 or code=1,-1,-1,1")  # fmt: skip


def _setting(option: str, text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{option} takes NAME=VALUE, not '{text}'")
    try:
        return name, json.loads(f"[{value.strip('[]()')}]" if "," in value else value)
    except json.JSONDecodeError:
        return name, value


def settings_from(args: argparse.Namespace) -> dict[str, Any]:
    """What --set gives."""
    return dict(_setting("--set", text) for text in args.set)


def link_settings_from(
    args: argparse.Namespace, stored: dict[str, Any] | None = None, **more: Any
) -> dict[str, Any]:
    """The options, over any `stored` settings. Another profile sets its own values again."""
    settings = dict(stored or {})
    if args.profile and args.profile != settings.get("profile"):
        settings = of_profile(settings, args.profile)
    given = {name: getattr(args, name) for name, _ in _LINK_FLAGS.values()}
    given |= {"scheme": args.scheme, **more}
    settings |= {name: value for name, value in given.items() if value is not None}
    return settings | settings_from(args)


def link_from(args: argparse.Namespace, **more: Any) -> LinkConfig:
    return link_config(**link_settings_from(args, **more))


def with_room_for_packets(link: LinkConfig, settings: dict[str, Any]) -> LinkConfig:
    """Blocks may be so short that the profile's number of them holds no packet.

    Unless the `settings` give that number, a frame then gets enough for the profile's own bits.
    """
    if link.raw or "data_blocks" in settings:
        return link
    try:
        frame_format.capacity(link, coded=False)
    except ValueError:
        usual_bits = link_config(link.profile).frame_bits
        return changed(link, data_blocks=math.ceil(usual_bits / link.block_symbols))
    return link


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channel options").add_argument
    add("--channel", default="CM1", help="CM1 (default) to CM9, flat, or a file or folder of files")
    add("--columns", metavar="NAME,...", help="what the file holds, as delay_ns,gain_db,phase_deg")
    add("--variable", metavar="NAME,...", help="which of a .mat or .npz file's, as ch.h")
    add("--seed", type=int, default=0, help="of the channels and the noise (default: 0)")
    add("--no-tilt", action="store_true", help="leave out a model's frequency dependence")
    add("--shadowing", action="store_true", help="add a model's log-normal shadowing")
    add(
        "--cut",
        action="store_true",
        help="cut measured taps to their response, if noise leads it or it wraps round",
    )
    add(
        "--tap-rate",
        type=float,
        metavar="HZ",
        help="for delays (real: the link's; complex: 998.4e6)",
    )


def channels_from(args: argparse.Namespace) -> ChannelSource:
    checks.seed(args.seed)
    return ChannelSource(
        args.channel,
        tilt=not args.no_tilt,
        shadowing=args.shadowing,
        cut=args.cut,
        columns=args.columns,
        variable=args.variable,
        tell=print,
    )


def _numbers(form: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(":")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not {form}") from None


def add_fault_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fading and radio faults", "All off by default.").add_argument
    add("--fading-rate", type=float, default=0, metavar="F", help="Doppler, in cycles a sample")
    add("--clock-ppm", type=float, metavar="PPM", help="sample clock offset")
    add("--carrier-offset", type=float, metavar="F", help="in cycles a sample")
    add("--dc-db", type=float, metavar="DB", help="DC offset, above the noise")
    add("--iq-gain-db", type=float, metavar="DB", help="gain error of the Q branch")
    add("--iq-phase-deg", type=float, metavar="DEG", help="phase error of the Q branch")
    add("--clip-db", type=float, metavar="DB", help="clipping level, above the RMS")
    add("--adc-bits", type=int, metavar="N", help="converter resolution")
    add("--tone", dest="tones", action="append", metavar="F:DB[:N[:EVERY]]",
        type=functools.partial(_numbers, "F:DB, F:DB:N or F:DB:N:EVERY"),
        help="at F cycles a sample, DB above the signal; on for N samples in EVERY, which is "
        "2 N unless given; may be repeated")  # fmt: skip
    add("--burst", dest="bursts", action="append", type=functools.partial(_numbers, "DB:N:EVERY"),
        metavar="DB:N:EVERY", help="noise, DB above the signal, for N samples in EVERY; "
        "may be repeated")  # fmt: skip


def faults_from(args: argparse.Namespace) -> Faults:
    values = {field.name: getattr(args, field.name) for field in dataclasses.fields(Faults)}
    return Faults(**{name: value for name, value in values.items() if value is not None})


_ANALOG_FAULTS = [field.name for field in dataclasses.fields(AnalogFaults)]


def add_analog_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--analog",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"a fault of our correlator: {', '.join(_ANALOG_FAULTS)}; may be repeated",
    )


def analog_from(args: argparse.Namespace) -> AnalogFaults:
    given: dict[str, Any] = {}
    for text in ",".join(args.analog).split(",") if args.analog else ():
        name, value = _setting("--analog", text.strip())
        if checks.choice("--analog", name, _ANALOG_FAULTS) in given:
            raise ValueError(f"--analog gives {name} twice; each value needs a run of its own")
        given[name] = value
    return AnalogFaults(**given)


def add_rival_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("coherent rivals", "The lists multiply.").add_argument
    add("--rival", metavar="R,...", help="rake, mmse, mmse-soft, or your own as module:function")
    add("--rival-samples", metavar="N,...", help="samples a period, or all (default)")
    add("--rival-bits", metavar="N,...", help="bits a sample, or all (default)")
    add("--rival-phases", metavar="P,...", help="picked (default) by the pilots, or even")


def add_turbo_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--turbo-rounds",
        type=int,
        default=DEFAULT_TURBO_ROUNDS,
        metavar="N",
        help="the most for a coded dbpsk frame whose CRC fails; 0 is none (default: %(default)s)",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
