# SPDX-License-Identifier: GPL-3.0-or-later
"""The link on NumPy arrays, with the same results as the blocks."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .channel.emulator import Emulator, noise_power
from .channel.faults import Faults
from .files.channel_files import Columns
from .files.channel_source import ChannelSource, ChannelSpec
from .front_end.analog import AnalogFaults
from .link.settings import LinkConfig, checked_link, idle_samples
from .link.waveform import Modulator
from .packets.splitter import Splitter
from .receiving import own_outputs
from .receiving.arrangement import check_arrangement
from .receiving.chain import Chain
from .receiving.circuit import correlator_for
from .receiving.decision.delivery import Reception
from .receiving.decision.fragments import DEFAULT_TURBO_ROUNDS
from .volterra.model import VolterraModel, model_of

_PIECE_SAMPLES = 2**19
# The products of larger samples could overflow.
_LARGEST_SAMPLE = 1e15


@dataclasses.dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """One frame's data blocks, and what the receiver made of them.

    Attributes:
        status: What was measured, under the keys that docs/blocks.md lists.
        z: (blocks, N_r). The correlator's outputs, scaled to about unit power.
        models: (the blocks that it serves, a `VolterraModel` in the units of z), in turn. There is
            one entry unless the channel changed during the frame. `model` is the first.
        symbols: (blocks, N_b), of +1 and -1. Bit 1 is +1.
        llrs: (blocks, N_b). Each is ln P(+1) / P(-1).
        pilot_z: (pilot_blocks, N_r). The outputs for `link.pilot_symbols`, in the units of z.
    """

    status: dict[str, Any]
    z: np.ndarray
    models: list[tuple[int, VolterraModel]]
    symbols: np.ndarray
    llrs: np.ndarray
    pilot_z: np.ndarray

    @property
    def model(self) -> VolterraModel:
        return self.models[0][1]


@dataclasses.dataclass(frozen=True, eq=False)
class Received:
    """What `receive` found.

    Attributes:
        packets: The bytes of each packet whose CRC holds. On a raw link, each frame's bits, packed.
        frames: A `ReceivedFrame` for every frame, good or not.
    """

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
    """The samples that a new `transmitter` gives for these bytes as one PDU.

    Args:
        link: From `link_config`.
        data: 1 to 65535 bytes. They take as many frames as they need.
        coded: Whether to apply the rate-1/2 convolutional code.

    Returns:
        (samples,), float32 or complex64 as the link says. Some silence follows the last frame.

    >>> from gnuradio.uwb_sdp import link_config
    >>> transmit(link_config("sdr-dense"), b"Hello").dtype
    dtype('complex64')
    """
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
    """Send samples through a multipath channel and white noise, as `channel_emulator` does.

    Args:
        link: From `link_config`.
        samples: (samples,), real or complex as the link says.
        channel: "CM1" to "CM9", "flat", a file or a folder, a `Channel` of rays, or (taps,) at the
            link's sample rate. It is scaled so that a received pulse has the energy of a sent one.
        ebn0_db: The energy of one symbol's pulses over the noise's density, in dB. Pilots, guards
            and the code's rate do not count. `float("inf")` adds no noise.
        seed: It fixes the noise, the fading and a model's draws. The noise is the same for every
            `draw`, so independent trials need other seeds too: seed=k, draw=k.
        draw: Which of a model's channels to take, or of a file's, counted from 0.
        tilt: Whether a model's amplitude depends on frequency, as (f / 5 GHz)^(-kappa).
        shadowing: Whether a model's energy has its log-normal spread.
        fading_rate: The largest Doppler shift, in cycles a sample, up to 1e-4.
        tap_rate_hz: The rate at which the rays' delays become taps. By default it is the link's for
            real samples, and 998.4 MHz for complex ones.
        faults: A radio's `Faults`, or None.
        cut: Whether to keep only the response, where measured taps begin with noise or wrap round.
        columns: What a file's columns hold, as in "delay_ns,real,imag". See docs/channels.md.
        variable: Which variable of a .mat or .npz file is the channel.

    Returns:
        (samples and the last echo,), of the link's type.

    >>> from gnuradio.uwb_sdp import link_config
    >>> propagate(link_config("paper"), [1, 2, 3], "flat", float("inf")).tolist()
    [1.0, 2.0, 3.0]
    """
    source = ChannelSource(
        channel, tilt=tilt, shadowing=shadowing, cut=cut, columns=columns, variable=variable
    )
    sampled = source.sampled(link, seed, draw, tap_rate_hz)
    emulator = Emulator(sampled, [int(seed)], faults, fading_rate)
    power = noise_power(link, ebn0_db)
    sent = _samples(link, samples)
    pieces = np.split(sent, range(_PIECE_SAMPLES, len(sent), _PIECE_SAMPLES))
    return np.concatenate([emulator.process(each, power) for each in (*pieces, emulator.tail())])


def _public(reception: Reception) -> ReceivedFrame:
    frame, detection, status, _ = reception
    models = [(count, model_of(band)) for count, band in frame.models]
    pilot_z = np.asarray(frame.pilot_z)
    return ReceivedFrame(status, frame.z, models, detection.symbols, detection.llrs, pilot_z)


def _received(found: list[Reception]) -> Received:
    return Received([each.packet.data for each in found if each.packet], list(map(_public, found)))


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
    turbo_rounds: int = DEFAULT_TURBO_ROUNDS,
    workers: int | None = None,
    analog: AnalogFaults | None = None,
    pattern: bool = False,
) -> Received:
    """Find and decode every frame in some samples, as `receiver` does.

    Args:
        link: From `link_config`, with the sender's settings.
        samples: (samples,), real or complex as the link says, at any gain.
        detector: "sdp", "sdp-sign", "frank-wolfe", "exhaustive", "linear", "threshold", or your own
            as "package.module:function". docs/method.md describes them.
        estimator: "tracking" also learns from its decisions, and follows a changing channel.
            "structured" uses the pilots alone. "least-squares" fits each term to them on its own.
        threads: How many threads share a frame's blocks in the detector.
        remove_dc: Whether to take off the samples' recent mean. A monocycle's filter passes no DC.
        remove_tones: Whether to take off narrowband interference: tones, and keyed senders.
        remove_bursts: Whether to erase what is far louder than the rest, and too short to be a
            frame. On dbpsk, loud periods get less weight instead.
        turbo_rounds: The most rounds of turbo decoding, for a coded dbpsk frame whose CRC fails.
            0 is none. Only the detector "sdp" takes part.
        workers: How many frames are worked on at once. None is the cores that the process may
            use, but no more than fit in about 1 GB. No result depends on it.
        analog: The `AnalogFaults` of the correlator, or None for an ideal one.
        pattern: Whether to count each frame's errors against the test pattern, on a raw link. No
            decision uses it.

    Returns:
        A record with `packets`, a list of bytes, and `frames`. Each frame has its `status`, the
        correlator's outputs `z` (blocks, N_r), its `model`, and `symbols` and `llrs` (blocks, N_b).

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
        turbo_rounds=turbo_rounds,
        workers=workers,
        analog=analog,
        pattern=pattern,
    )
    return _received(list(chain.receive([_samples(link, samples)])))


def correlate(
    link: LinkConfig, samples: ArrayLike, analog: AnalogFaults | None = None
) -> np.ndarray:
    """The correlator's outputs, as a circuit would give them. No DC, tone or burst is taken off.

    With y(t) the sum over k of pulse[k] samples[t + k], for the pulse at unit energy, an output is
        Re or Im of the sum over a slot of conj(y(t)) y(t + lag).

    Args:
        link: From `link_config`.
        samples: (samples,), real or complex as the link says. Period m starts at sample
            m x `link.symbol_samples`, and silence follows the last sample.
        analog: The `AnalogFaults` of the correlator, or None for an ideal one.

    Returns:
        (periods, `link.correlator_outputs`), of float32. A row goes lag by lag, in the order of
        `link.correlator_lags`; then slot by slot; then the real and any imaginary part.

    >>> from gnuradio.uwb_sdp import link_config
    >>> correlate(link_config("dense"), np.ones(400)).shape
    (10, 32)
    """
    correlator = correlator_for(checked_link(link), analog)
    with np.errstate(over="ignore"):
        given = _samples(link, samples)
    parts = checks.real_array("samples", given.view(np.float32))
    checks.number("the largest sample", float(np.abs(parts).max(initial=0)), 0, _LARGEST_SAMPLE)
    return np.concatenate([correlator.process(given), correlator.finish()])


def receive_outputs(
    link: LinkConfig,
    z: ArrayLike,
    causal: bool = False,
    detector: str = "sdp",
    *,
    estimator: str = "tracking",
    threads: int = 1,
    remove_bursts: bool = True,
    turbo_rounds: int = DEFAULT_TURBO_ROUNDS,
    workers: int | None = None,
    pattern: bool = False,
) -> Received:
    """`receive`, from the outputs of your own correlator.

    Args:
        link: From `link_config`, with the sender's settings, and your correlator's slots and lags.
        z: (periods, `link.correlator_outputs`), in the order of `correlate`. They may have any
            units, and each may have an offset.
        causal: Whether a product is listed at its later sample, conj(y(t - lag)) y(t), as a delay
            line gives it.
        detector: As in `receive`.
        estimator: As in `receive`.
        threads: As in `receive`.
        remove_bursts: Whether periods that are far louder than the rest get less weight, on dbpsk.
        turbo_rounds: As in `receive`.
        workers: As in `receive`.
        pattern: As in `receive`.

    Returns:
        The same record as `receive`. If dbpsk's pilots show more clearly in another order or form
        of z, a ValueError names that.

    >>> from gnuradio.uwb_sdp import link_config
    >>> link = link_config("dense")
    >>> z = correlate(link, propagate(link, transmit(link, b"Hello"), "CM1", 14))
    >>> receive_outputs(link, 0.001 * z + 0.9).packets
    [b'Hello']
    """
    chain = Chain(
        link,
        detector,
        estimator=estimator,
        threads=threads,
        turbo_rounds=turbo_rounds,
        workers=workers,
        pattern=pattern,
        source=own_outputs.OwnOutputs(checked_link(link), remove_bursts),
    )
    given = own_outputs.checked_outputs(link, "z", z)
    ours = own_outputs.from_causal(link, given) if checks.flag("causal", causal) else given
    found = list(chain.receive([ours.ravel()]))
    check_arrangement(link, "z", given, causal, [each.status for each in found])
    return _received(found)
