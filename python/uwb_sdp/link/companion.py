# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Link Config block shows in Companion. `fields` has the values of its parameters.

Companion shows a field's own text, and None leaves a value to the profile. Only a label can be
worked out, so the labels carry the values that are in effect.
"""

from collections.abc import Mapping
from typing import Any

from .settings import LinkConfig, link_config

_SHARED_FIELDS = """raw guard_symbols sample_rate_hz symbol_samples pulse_times amplitude tau_ns
    rolloff chip_samples lag_pulses""".split()  # noqa: SIM905
_FRAME_FIELDS = ("block_symbols", "pilot_blocks", "data_blocks")


def link_of(fields: Mapping[str, Any]) -> LinkConfig:
    """The same link as the block's template makes in a generated flowgraph."""
    profile = str(fields["profile"])
    settings = {name: fields[name] for name in _SHARED_FIELDS}
    # The dense profiles have a scheme and a front end of their own, and fields for their frames.
    if "dense" in profile:
        settings |= {name: fields[f"dense_{name}"] for name in _FRAME_FIELDS}
        return link_config(profile, slots=fields["wide_slots"], **settings)
    settings |= {name: fields[name] for name in (*_FRAME_FIELDS, "code")}
    settings |= {name: fields[name] for name in ("window_samples", "window_phase")}
    settings |= {name: str(fields[name]) for name in ("scheme", "front_end")}
    settings["slots"] = fields["wide_slots" if settings["front_end"] == "wide" else "slots"]
    return link_config(profile, **settings)


def summary(fields: Mapping[str, Any], text: str) -> str:
    """The text, formatted with the `link` and its `rate`."""
    try:
        link = link_of(fields)
    except ValueError:
        # The block itself reports what is wrong.
        return "Not valid"
    unit, size = ("Mb/s", 1e6) if link.data_rate_bps >= 1e6 else ("kb/s", 1e3)
    return text.format(link=link, rate=f"{link.data_rate_bps / size:.3g} {unit}")


def label(fields: Mapping[str, Any], text: str, setting: str) -> str:
    """The label of a field that may be None, with the value that None gives this setting."""
    # The field for slots that may be None is the one for `wide`.
    value = getattr(link_config(str(fields["profile"]), front_end="wide"), setting)
    return f"{text}, None is {value:g}" if isinstance(value, float) else f"{text}, None is {value}"
