# SPDX-License-Identifier: GPL-3.0-or-later
"""Which links `rx` listens for, from its options and from what a recording states."""

import argparse
import contextlib
import itertools
from typing import Any

from ..families import estimator_named
from ..files.recordings import name_of
from ..files.samples import Recording
from ..link.settings import MAX_LAG_PULSES, PROFILES, LinkConfig, changed, link_config
from ..packets import frame_format
from ..receiving.decision.detector_choice import front_end_for, link_detector
from .options import link_settings_from, settings_from, with_room_for_packets


def _fitted(settings: dict[str, Any]) -> LinkConfig:
    """The link of these settings, with lags and slots that suit its frames, unless they are given.

    Those two are the receiver's own, so a recording does not state them. But a short block has
    fewer lags than the default, few pilots need more, and a very long frame has room for few slots.
    """
    try:
        return link_config(**settings)
    except ValueError:
        usual = LinkConfig.lag_pulses
        lags = sorted(range(1, MAX_LAG_PULSES + 1), key=lambda count: abs(count - usual))
        for slots, lag_pulses in itertools.product((None, 2, 1), lags):
            own: dict[str, Any] = {"slots": slots, "lag_pulses": lag_pulses}
            with contextlib.suppress(ValueError):
                return link_config(**own | settings)
        raise


def _link_of_options(args: argparse.Namespace, stored: dict[str, Any]) -> LinkConfig:
    settings = link_settings_from(
        args, stored, raw=args.pattern or args.raw, front_end=args.front_end
    )
    link = with_room_for_packets(_fitted(settings), settings)
    if not args.front_end and "front_end" not in settings_from(args):
        link = changed(link, front_end=front_end_for(args.detector, link, link.front_end))
    return link


def _link(args: argparse.Namespace, recording: Recording) -> LinkConfig:
    link = _link_of_options(args, recording.link_settings)
    if link.is_complex != recording.is_complex:
        raise ValueError(
            f"{name_of(args.input)} has {'complex' if recording.is_complex else 'real'} samples "
            f"({recording.datatype}), but profile '{link.profile}' needs {link.sample_type} ones"
        )
    return link


def outputs_link(args: argparse.Namespace, outputs: int) -> LinkConfig:
    """The link of a user's own outputs. Unless a profile is named, the first with this many."""
    if not (args.profile or "profile" in settings_from(args)):
        for profile in sorted(PROFILES, key=lambda name: "dense" not in name):
            with contextlib.suppress(ValueError):
                link = _link_of_options(args, {"profile": profile})
                if link.correlator_outputs == outputs:
                    return link
    return _link_of_options(args, {})


def candidates(args: argparse.Namespace, recording: Recording) -> list[LinkConfig]:
    """The links to try. Unless a profile is named, each that suits the samples and the options."""
    if recording.states_link or args.profile or "profile" in settings_from(args):
        return [_link(args, recording)]
    links = []
    errors = []
    for profile, settings in PROFILES.items():
        if (settings["sample_type"] == "complex") == recording.is_complex:
            try:
                link = _link(argparse.Namespace(**vars(args) | {"profile": profile}), recording)
                link_detector(args.detector, link)
                estimator_named(args.estimator, link)
                links += [link] if link.raw or frame_format.header_blocks(link) else []
            except ValueError as error:
                errors.append(error)
    if not links:
        raise errors[0]
    return links
