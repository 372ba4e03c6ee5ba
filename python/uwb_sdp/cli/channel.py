# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp channel: one channel's plot and statistics."""

import argparse
from pathlib import Path

from .. import checks
from ..channel.taps import SampledChannel
from ..files.output_files import refuse_overwriting, write_files
from ..measure import plots
from .options import channels_from, link_from


def run(args: argparse.Namespace) -> int:
    link = link_from(args)
    source = channels_from(args)
    output = Path(args.output)
    kind = plots.picture_kind(output)
    refuse_overwriting(output, args.channel)
    draw = checks.integer("--draw", args.draw, 0, len(source.fixed) - 1 if source.fixed else 10**9)
    channel = SampledChannel(link, source.draw(args.seed, draw), args.tap_rate)
    title = (
        f"{source.model}, seed {args.seed}, draw {draw}"
        if source.model
        else Path(args.channel).name
    )
    write_files({output: plots.render(plots.channel_figure(channel, title), kind)})

    rays = channel.rays
    print(title)
    if len(source.fixed) > 1:
        print(f"  channels             {len(source.fixed)}, of which this is --draw {draw}")
    print(f"  rays or taps         {len(rays.gains)}")
    print(f"  mean excess delay    {rays.mean_excess_delay_ns:.3f} ns")
    print(f"  RMS delay spread     {rays.rms_delay_spread_ns:.3f} ns")
    print(f"  90% of the energy    {rays.energy_delay_ns(0.9):.3f} ns")
    print(f"  99% of the energy    {rays.energy_delay_ns(0.99):.3f} ns")
    print(f"  guard needed         {channel.guard_needed} symbols")
    print(f"wrote {output}")
    source.warn_of_short_guard(link, channel.guard_needed)
    return 0
