# SPDX-License-Identifier: GPL-3.0-or-later
"""`sdr-dense` beside a keyed carrier, against the same packets without it.

The carrier is modelled on a capture of a home automation sender: see docs/radios.md.
"""

import tempfile
from pathlib import Path

import captures
import numpy as np
from captures import DENSE
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import noise_power
from gnuradio.uwb_sdp.files import sigmf_files
from report import Row, seconds

_PACKETS = 100
_PACKET_BYTES = 256
_EBN0_DB = 20
_RADIO_HZ = 2e6
_LEAST_DELIVERED = 0.95

# The carrier is on once in each interval, at this power over the noise.
_ON_SAMPLES = 26_000
_INTERVAL_SAMPLES = 58_000
_CARRIER_DB = 37
# Its two frequencies are in cycles a sample, and each of its symbols has this many samples.
_CYCLES = (-0.031, 0.007)
_SYMBOL_SAMPLES = 100
# A faint tone begins with each burst, and dies away behind it.
_FAINT_CYCLES = 0.003
_FAINT_DB = 10
_FAINT_SAMPLES = 15_000


def carrier(count: int, rng: np.random.Generator) -> np.ndarray:
    """For a noise power of 1."""
    symbols = np.repeat(rng.choice(_CYCLES, count // _SYMBOL_SAMPLES + 1), _SYMBOL_SAMPLES)
    cycles = np.cumsum(np.convolve(symbols, np.ones(3) / 3))[:count]
    since_on = (np.arange(count) + _ON_SAMPLES) % _INTERVAL_SAMPLES
    keyed = 10 ** (_CARRIER_DB / 20) * (since_on < _ON_SAMPLES) * np.exp(2j * np.pi * cycles)
    fading = np.clip(1 - (since_on - _ON_SAMPLES) / _FAINT_SAMPLES, 0, 1)
    faint = 10 ** (_FAINT_DB / 20) * fading * np.exp(2j * np.pi * _FAINT_CYCLES * np.arange(count))
    return np.asarray(keyed + faint)


def _saved(stem: Path, samples: np.ndarray) -> captures.Capture:
    meta, data = sigmf_files.file_pair(stem)
    meta.write_bytes(sigmf_files.metadata_for(DENSE))
    samples.astype(np.complex64).tofile(data)
    return captures.Capture(DENSE, meta, data, [])


def rows() -> list[Row]:
    rng = np.random.default_rng(0)
    sent = (uwb_sdp.transmit(DENSE, rng.bytes(_PACKET_BYTES), coded=True) for _ in range(_PACKETS))
    heard = [uwb_sdp.propagate(DENSE, each, "CM1", _EBN0_DB, seed=k) for k, each in enumerate(sent)]
    clean = np.concatenate(heard) / np.sqrt(noise_power(DENSE, _EBN0_DB))
    found = []
    with tempfile.TemporaryDirectory() as folder:
        without = _saved(Path(folder) / "without", clean)
        beside = _saved(Path(folder) / "beside", clean + carrier(len(clean), rng))
        for label, way in captures.WAYS.items():
            slow, fast = seconds(lambda way=way: way(beside), lambda way=way: way(without))
            packets = way(beside)[1]
            is_right = packets >= _LEAST_DELIVERED * _PACKETS
            work = f"{label}, `sdr-dense` beside a keyed carrier"
            ours = f"{len(clean) / slow / 1e6:.1f} MS/s, {packets} of {_PACKETS} packets"
            peer = f"without it, {len(clean) / fast / 1e6:.1f} MS/s"
            found.append(Row(work, ours, peer, fast / slow, 0.5, is_right))
            found.append(
                Row(work, ours, "a radio's 2 MS/s", len(clean) / slow / _RADIO_HZ, 1, is_right)
            )
    return found
