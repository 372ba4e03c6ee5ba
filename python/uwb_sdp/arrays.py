# SPDX-License-Identifier: GPL-3.0-or-later
"""The link on NumPy arrays, with the same results as the blocks."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .channel.emulator import Emulator, noise_power
from .channel.faults import Faults
from .files.channel_files import Columns
from .files.channel_source import ChannelSource, ChannelSpec
from .link.settings import LinkConfig, checked_link
from .link.waveform import Modulator, idle_samples
from .packets.splitter import Splitter
from .receiving.chain import Chain
from .receiving.delivery import Reception
from .volterra.model import VolterraModel, model_of

_PIECE_SAMPLES = 2**19


@dataclasses.dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """One frame's data blocks. `z` is (blocks, N_r); `symbols` and `llrs` are (blocks, N_b).

    `models` lists (blocks served, model) in turn. It has one entry unless the channel changed
    during the frame, and `model` is the first.
    """

    status: dict[str, Any]
    z: np.ndarray
    models: list[tuple[int, VolterraModel]]
    symbols: np.ndarray
    llrs: np.ndarray

    @property
    def model(self) -> VolterraModel:
        return self.models[0][1]


@dataclasses.dataclass(frozen=True, eq=False)
class Received:
    """The good packets, and every frame that was found."""

    packets: list[bytes]
    frames: list[ReceivedFrame]


def _samples(link: LinkConfig, samples: ArrayLike) -> np.ndarray:
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "iufc":
        raise ValueError(f"samples must be a row of numbers, not {array.dtype} {array.shape}")
    if array.size and (array.dtype.kind == "c") != checked_link(link).is_complex:
        raise ValueError(f"samples must be {link.sample_type} for this link, not {array.dtype}")
    return np.ascontiguousarray(array, checked_link(link).dtype)


def transmit(link: LinkConfig, data: bytes, coded: bool = False) -> np.ndarray:
    """The samples that a new `transmitter` gives for these bytes as one PDU."""
    modulator = Modulator(checked_link(link))
    modulator.check_full_scale()
    try:
        view = memoryview(data)
    except TypeError:
        raise ValueError(f"data must be bytes, not {type(data).__name__}") from None
    if view.itemsize != 1:
        raise ValueError(f"data must be bytes, not items of {view.itemsize} bytes each")
    frames = Splitter(link, coded).pdu(view.tobytes())
    return np.concatenate([piece for _, piece in modulator.bursts(frames, idle_samples(link))])


def propagate(
    link: LinkConfig,
    samples: ArrayLike,
    channel: ChannelSpec = "CM1",
    ebn0_db: float = 25.0,
    *,
    seed: int = 0,
    draw: int = 0,
    tilt: bool = True,
    shadowing: bool = False,
    fading_rate: float = 0.0,
    tap_rate_hz: float | None = None,
    faults: Faults | None = None,
    cut: bool = False,
    columns: Columns = None,
    variable: str | None = None,
) -> np.ndarray:
    """What `channel_emulator` gives for these samples and arguments, the last echo included.

    The noise depends on `seed` alone, so a loop over `draw` must change that too: seed=k, draw=k.
    """
    source = ChannelSource(
        channel, tilt=tilt, shadowing=shadowing, cut=cut, columns=columns, variable=variable
    )
    sampled = source.sampled(link, seed, draw, tap_rate_hz)
    emulator, power = (
        Emulator(sampled, [int(seed)], faults, fading_rate),
        noise_power(link, ebn0_db),
    )
    sent = _samples(link, samples)
    pieces = np.split(sent, range(_PIECE_SAMPLES, len(sent), _PIECE_SAMPLES))
    return np.concatenate([emulator.process(each, power) for each in (*pieces, emulator.tail())])


def _public(reception: Reception) -> ReceivedFrame:
    frame, detection, status, _ = reception
    models = [(count, model_of(band)) for count, band in frame.models]
    return ReceivedFrame(status, frame.z, models, detection.symbols, detection.llrs)


def receive(
    link: LinkConfig,
    samples: ArrayLike,
    detector: str = "sdp",
    *,
    estimator: str = "tracking",
    threads: int = 1,
    remove_dc: bool = True,
    remove_tones: bool = True,
    remove_bursts: bool = True,
) -> Received:
    """What `receiver` makes of these samples, and what it saw on the way.

    >>> from gnuradio.uwb_sdp import link_config
    >>> link = link_config("sdr")
    >>> receive(link, propagate(link, transmit(link, b"Hello"), "CM1", 22)).packets
    [b'Hello']
    """
    chain = Chain(
        link,
        detector,
        estimator=estimator,
        threads=threads,
        remove_dc=remove_dc,
        remove_tones=remove_tones,
        remove_bursts=remove_bursts,
    )
    found = list(chain.receive([_samples(link, samples)]))
    return Received([each.packet.data for each in found if each.packet], list(map(_public, found)))
