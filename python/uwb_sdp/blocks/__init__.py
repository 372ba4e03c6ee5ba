# SPDX-License-Identifier: GPL-3.0-or-later
"""The GNU Radio blocks: buffering, tags and ports around the maths."""

from .autocorrelation_receiver import autocorrelation_receiver
from .channel_emulator import channel_emulator
from .frame_sync import frame_sync
from .link_meter import link_meter
from .model_estimator import model_estimator
from .modulator import modulator
from .packet_file_sink import packet_file_sink
from .receiver import receiver
from .runtime.failure import run_flowgraph
from .runtime.model_message import model_from_message
from .sdp_equalizer import sdp_equalizer
from .soapy_burst_sink import soapy_burst_sink
from .soapy_source import soapy_source
from .transmitter import transmitter
from .usrp import prepare_usrp

__all__ = [
    "autocorrelation_receiver",
    "channel_emulator",
    "frame_sync",
    "link_meter",
    "model_estimator",
    "model_from_message",
    "modulator",
    "packet_file_sink",
    "prepare_usrp",
    "receiver",
    "run_flowgraph",
    "sdp_equalizer",
    "soapy_burst_sink",
    "soapy_source",
    "transmitter",
]
