# SPDX-License-Identifier: GPL-3.0-or-later
"""What blocks send each other as PMTs: PDUs, times, and the tags that travel with a frame."""

import struct
from typing import Any

import numpy as np
import pmt

from ...families import FAMILIES, stages_of
from ...front_end.side_info import NO_ROWS, SideInfo, SparseRows
from ...interfaces.frame import Frame
from ...interfaces.model import Model
from ...interfaces.search import FrameStart
from ...link.settings import LinkConfig
from ...streaming.timeline import Stamp, Time

START_TAG = "frame_start"
MODEL_TAG = "frame_model"
STAMP_TAG = "uwb_stamp"
SIDE_INFO_TAG = "uwb_side_info"
KEEP_BURSTS_TAG = "uwb_keep_bursts"
NO_OFFSETS_TAG = "uwb_no_offsets"
LENGTH_TAG = "burst_len"
RX_TIME = "rx_time"
RX_RATE = "rx_rate"
TX_TIME = "tx_time"

# PMT's own converters go through Python lists, and take fifty times as long as its wire format.
_VECTOR_HEAD = struct.Struct(">BBIBB")
_VECTOR = 0x0A
_BYTES = 0x00
_FLOATS = 0x08
# A signed count of nanoseconds holds no more.
_MAX_SECONDS = 2**33


def _vector_to(kind: int, count: int, data: bytes) -> Any:
    return pmt.deserialize_str(_VECTOR_HEAD.pack(_VECTOR, kind, count, 1, 0) + data)


def floats_to(values: np.ndarray) -> Any:
    return _vector_to(_FLOATS, values.size, values.astype(">f4").tobytes())


def _floats_from(value: Any) -> np.ndarray:
    return np.frombuffer(pmt.serialize_str(value), ">f4", offset=_VECTOR_HEAD.size).astype("f4")


def time_to(time: Time) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time.seconds), pmt.from_double(time.fraction))


def time_from(value: Any) -> Time | None:
    """UHD's tuple of whole seconds and a fraction, or that as a pair, or seconds. Else None."""
    parts = [value, pmt.from_long(0)]
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = [pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)]
    elif pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
    whole, rest = map(number_from, parts)
    if whole is None or rest is None or not 0 <= whole + rest < _MAX_SECONDS:
        return None
    return Time(int(whole), 0.0).plus(whole - int(whole) + rest)


def number_from(value: Any) -> float | None:
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    return float(pmt.to_double(value)) if pmt.is_real(value) else None


def stamp_to(stamp: Stamp) -> Any:
    return to_dict(stamp._asdict())


def stamp_from(value: Any) -> Stamp:
    return Stamp(**from_dict(value))


_WRITERS: dict[type, Any] = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    float: pmt.from_double,
    str: pmt.intern,
    Time: time_to,
    Stamp: stamp_to,
    np.ndarray: floats_to,
}


def to_dict(values: dict[str, Any]) -> Any:
    """A PMT dict, in a tenth of pmt.to_pmt's time. Values of None are left out."""
    result = pmt.make_dict()
    for key, value in values.items():
        if value is not None:
            # `dict_add` would first search for the key.
            result = pmt.acons(pmt.intern(key), _WRITERS[type(value)](value), result)
    return result


def _value(value: Any) -> Any:
    if (number := number_from(value)) is not None:
        return number
    if pmt.is_f32vector(value):
        return _floats_from(value)
    if pmt.is_tuple(value):
        return time_from(value)
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    return pmt.to_bool(value) if pmt.is_bool(value) else value


def from_dict(value: Any) -> dict[str, Any]:
    """The entries with a name. What `to_dict` would not have written stays a PMT."""
    result = {}
    while pmt.is_pair(value):
        pair = pmt.car(value)
        value = pmt.cdr(value)
        if pmt.is_pair(pair) and pmt.is_symbol(pmt.car(pair)):
            result[pmt.symbol_to_string(pmt.car(pair))] = _value(pmt.cdr(pair))
    return result


def bytes_to(data: bytes) -> Any:
    return _vector_to(_BYTES, len(data), data)


def pdu_data(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise ValueError("a PDU must be a pair of metadata and a u8vector")
    return bytes(pmt.serialize_str(pmt.cdr(message))[_VECTOR_HEAD.size :])


def pdu_time(message: Any) -> Time | None:
    """A PDU's "tx_time", if it has one."""
    entries = pmt.car(message)
    while pmt.is_pair(entries):
        pair = pmt.car(entries)
        entries = pmt.cdr(entries)
        if pmt.is_pair(pair) and pmt.eq(pmt.car(pair), pmt.intern(TX_TIME)):
            if time := time_from(pmt.cdr(pair)):
                return time
            raise ValueError("a PDU's tx_time must be a tuple of whole seconds and a fraction")
    return None


def start_to_tag(start: FrameStart) -> Any:
    return to_dict(vars(start))


def start_from_tag(link: LinkConfig, value: Any) -> FrameStart:
    fields = from_dict(value)
    if "stamp" in fields:
        fields["stamp"] = stamp_from(fields["stamp"])
    return stages_of(link).start_type(**fields)


def side_info_to(side_info: SideInfo) -> Any:
    """Side information as a PMT. Its periods go as float32, so they must count from nearby."""
    fields = {}
    for name, (periods, rows) in side_info._asdict().items():
        if len(periods):
            fields[f"{name}_periods"] = periods
            fields[f"{name}_rows"] = rows
    return to_dict(fields)


def side_info_from(value: Any) -> SideInfo:
    fields = from_dict(value)

    def sparse_rows(name: str) -> SparseRows:
        if f"{name}_periods" not in fields:
            return NO_ROWS
        periods = fields[f"{name}_periods"].astype(int)
        rows = fields[f"{name}_rows"].reshape(len(periods), -1)
        return SparseRows(periods, rows.astype(bool) if name == "erasures" else rows)

    return SideInfo(*map(sparse_rows, SideInfo._fields))


def model_to(model: Model, more: dict[str, Any]) -> Any:
    return to_dict({**more, "block_symbols": model.symbols, **model.arrays()})


def model_from(value: Any) -> Model:
    """Raises a ValueError unless the dict holds the arrays of one family's model."""
    fields = from_dict(value)
    (stages,) = (each for each in FAMILIES.values() if each.model_key in fields)
    return stages.model_from_arrays(fields["block_symbols"], fields)


def frame_to_tag(frame: Frame) -> Any:
    """The frame without its observations."""
    models = (model_to(model, {"blocks": count}) for count, model in frame.models)
    listed = pmt.PMT_NIL
    for each in reversed([to_dict(frame.arrays()), to_dict(frame.measured), *models]):
        listed = pmt.cons(each, listed)
    return listed


def frame_from_tag(link: LinkConfig, value: Any) -> Frame:
    """The frame, with room for its observations."""
    stages = stages_of(link)
    arrays, measured, *rest = (from_dict(pmt.nth(k, value)) for k in range(pmt.length(value)))
    models = [
        (each["blocks"], stages.model_from_arrays(each["block_symbols"], each)) for each in rest
    ]
    z = np.empty((sum(count for count, _ in models), models[0][1].observations), np.float32)
    return stages.frame_from_arrays(z, models, dict(reversed(measured.items())), arrays)
