# SPDX-License-Identifier: GPL-3.0-or-later
"""A non-coherent impulse-radio UWB link with a semidefinite-programming equalizer.

The names in `__all__` are the public interface. Submodules are private.
"""

import importlib
from typing import Any

from . import environment

environment.check()

with environment.explaining_failure():
    from .arrays import correlate, propagate, receive, receive_outputs, transmit
    from .channel.faults import Faults
    from .channel.models import Channel, draw_channel
    from .channel.taps import channel_taps
    from .detectors.detection import detect
    from .detectors.relaxation import solve_sdp
    from .front_end.analog import AnalogFaults
    from .link import companion as _companion  # noqa: F401, for the Link Config block
    from .link.settings import link_config
    from .volterra.estimation import estimate_model
    from .volterra.known_channel import known_model, paper_matrices
    from .volterra.model import VolterraModel

__version__ = "1.4.0"
__all__ = [
    "AnalogFaults",
    "Channel",
    "Faults",
    "VolterraModel",
    "autocorrelation_receiver",
    "channel_emulator",
    "channel_taps",
    "correlate",
    "detect",
    "draw_channel",
    "estimate_model",
    "frame_sync",
    "known_model",
    "link_config",
    "link_meter",
    "model_estimator",
    "model_from_message",
    "modulator",
    "packet_file_sink",
    "paper_matrices",
    "prepare_usrp",
    "propagate",
    "receive",
    "receive_outputs",
    "receiver",
    "run_flowgraph",
    "sdp_equalizer",
    "soapy_burst_sink",
    "soapy_source",
    "solve_sdp",
    "transmit",
    "transmitter",
]


def __getattr__(name: str) -> Any:
    # The blocks load on first use, so that the maths does not start GNU Radio.
    if name in __all__:
        with environment.explaining_failure():
            return getattr(importlib.import_module(".blocks", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
