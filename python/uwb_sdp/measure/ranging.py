# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of the error in the time of arrival."""

import numpy as np
from matplotlib.figure import Figure

from ..files.channel_source import ChannelSource
from ..link.settings import link_config
from . import plots
from .experiment import Curve, Experiment
from .trial import Trial
from .workers import Mapper

_EBN0_DB = 20.0
_GOOD_NS = 0.5
_CURVE = Curve("wide", "pilots", "sdp")


def _error_ns(experiment: Experiment, draw: int) -> float:
    """The error of the arrival against the first ray. It is infinite if the frame is not found."""
    trial = Trial(experiment, draw)
    frame = trial.frame(_CURVE, _EBN0_DB)
    arrival = frame.measured.get("arrival_sample") if frame else None
    if not isinstance(arrival, float):
        return np.inf
    return abs(arrival - trial.delay - trial.channel.first_tap) * 1e9 / trial.channel.rate_hz


def figure(channels: int, seed: int, run: Mapper) -> Figure:
    result, axes = plots.new_figure(height=4.4)
    # The pilots alone give the time, so the frames can be short.
    link = link_config(data_blocks=32)
    for model in ("CM1", "CM2", "CM3", "CM4"):
        experiment = Experiment(link, ChannelSource(model), (_CURVE,), seed)
        errors = np.sort(list(run(_error_ns, [(experiment, k) for k in range(channels)])))
        label = f"{model}: {np.sum(errors <= _GOOD_NS)} of {channels} within {_GOOD_NS} ns"
        axes.step(errors, np.arange(1, channels + 1) / channels, where="post", label=label)
    axes.axvline(_GOOD_NS, color="grey", ls="--")
    axes.set(
        xscale="log",
        xlim=(0.01, 30),
        ylim=(0, 1.02),
        xlabel="error of arrival_sample against the first ray (ns)",
        ylabel="share of channels with no greater error",
        title=f"wide, paper profile, {_EBN0_DB:g} dB",
    )
    axes.legend(loc="lower right")
    return result
