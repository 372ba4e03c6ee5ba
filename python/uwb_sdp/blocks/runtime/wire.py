# SPDX-License-Identifier: GPL-3.0-or-later
"""What blocks send each other as PMTs: PDUs, and the tags that travel with a frame."""

import struct
from typing import Any

import numpy as np
import pmt

from ...receiving.frames import Frame
from ...receiving.sync import FrameStart
from ...receiving.timeline import Time
from ...volterra.model import Band

START_TAG = "frame_start"
MODEL_TAG = "frame_model"
LENGTH_TAG = "burst_len"
RX_TIME, RX_RATE, TX_TIME = "rx_time", "rx_rate", "tx_time"

# PMT's own converters go through Python lists, and take fifty times as long as its wire format.
_VECTOR_HEAD = struct.Struct(">BBIBB")
_FLOAT_VECTOR = (0x0A, 0x08)
_SCALARS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}


def _from_floats(values: np.ndarray) -> Any:
    head = _VECTOR_HEAD.pack(*_FLOAT_VECTOR, values.size, 1, 0)
    return pmt.deserialize_str(head + values.astype(">f4").tobytes())


def _to_floats(value: Any) -> np.ndarray:
    return np.frombuffer(pmt.serialize_str(value), ">f4", offset=_VECTOR_HEAD.size).astype("f4")


def time_to(time: Time) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time.seconds), pmt.from_double(time.fraction))


def time_from(value: Any) -> Time | None:
    """UHD's tuple of whole seconds and a fraction, or that as a pair, or seconds. Else None."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = [pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)]
    else:
        parts = (
            [pmt.car(value), pmt.cdr(value)] if pmt.is_pair(value) else [value, pmt.from_long(0)]
        )
    whole, rest = (number_from(part) for part in parts)
    if whole is None or rest is None or not (0 <= whole < 2**33 and 0 <= whole + rest < 2**33):
        return None
    return Time(int(whole), 0.0).plus(whole - int(whole) + rest)


def number_from(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    return _scalar(value) if pmt.is_integer(value) or pmt.is_real(value) else None


def to_dict(values: dict[str, Any]) -> Any:
    """For plain scalars, in a tenth of pmt.to_pmt's time."""
    result = pmt.make_dict()
    for key, value in values.items():
        result = pmt.dict_add(result, pmt.intern(key), _SCALARS[type(value)](value))
    return result


def _scalar(value: Any) -> Any:
    if pmt.is_integer(value):
        return pmt.to_long(value)
    return pmt.to_double(value) if pmt.is_real(value) else pmt.to_python(value)


def from_dict(value: Any) -> dict[str, Any]:
    result = {}
    for _ in range(pmt.length(value)):
        pair, value = pmt.car(value), pmt.cdr(value)
        result[pmt.symbol_to_string(pmt.car(pair))] = _scalar(pmt.cdr(pair))
    return result


def make_pdu(metadata: dict[str, Any], data: bytes) -> Any:
    return pmt.cons(to_dict(metadata), pmt.init_u8vector(len(data), list(data)))


def pdu_data(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise ValueError("a PDU must be a pair of metadata and a u8vector")
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))


def start_to_tag(start: FrameStart) -> Any:
    return to_dict(vars(start))


def start_from_tag(value: Any) -> FrameStart:
    return FrameStart(**from_dict(value))


def frame_to_tag(frame: Frame) -> Any:
    """A dict of figures, and a list of (blocks, optimism, layout, coefficients, noise variance)."""
    figures = {
        name: getattr(frame, name) for name in ("period", "snr_db", "strongest_tap", "level")
    }
    models = pmt.PMT_NIL
    for count, band in reversed(frame.models):
        variance = np.zeros(0) if band.noise_variance is None else band.noise_variance
        arrays = map(_from_floats, (band.layout, band.coefficients, variance))
        models = pmt.cons(
            pmt.make_tuple(pmt.from_long(count), pmt.from_double(band.optimism), *arrays), models
        )
    return pmt.cons(to_dict(figures), models)


def frame_from_tag(value: Any, block_symbols: int) -> Frame:
    """The frame, with room for its observations."""
    figures, rest, models = from_dict(pmt.car(value)), pmt.cdr(value), []
    while not pmt.is_null(rest):
        count, optimism, *arrays = (pmt.tuple_ref(pmt.car(rest), k) for k in range(5))
        layout, coefficients, variance = map(_to_floats, arrays)
        groups = layout.astype(np.int32).reshape(-1, 3)
        noise = variance if len(variance) else None
        band = Band(block_symbols, groups, coefficients, noise, pmt.to_double(optimism))
        models.append((pmt.to_long(count), band))
        rest = pmt.cdr(rest)
    z = np.empty((sum(count for count, _ in models), models[0][1].observations), np.float32)
    return Frame(z, models, **figures)
