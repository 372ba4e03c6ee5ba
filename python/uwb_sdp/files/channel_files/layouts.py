# SPDX-License-Identifier: GPL-3.0-or-later
"""From named lists of numbers to channels. See docs/channels.md."""

import dataclasses
import itertools

import numpy as np

from ...channel.models import Channel, checked_gains
from ...channel.taps import MAX_TAPS
from .names import GAINS, KNOWN, RATES, meaning, role_of

Loaded = Channel | np.ndarray
Named = list[tuple[str, np.ndarray]]
CURE = "name the columns in the file, or with --columns (columns= in Python)"

# Without a unit, a rate above this can only be in Hz.
_SURE_HZ = 1e5
# An interval under this can only be in seconds.
_SURE_S = 1e-5


@dataclasses.dataclass
class Reading:
    """How a file was read: what was used, and what was not."""

    used: list[str] = dataclasses.field(default_factory=list)
    left_out: list[str] = dataclasses.field(default_factory=list)


def _vector(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "iufc" or sum(length > 1 for length in values.shape) > 1:
        raise ValueError(f"'{name}' must be a list of numbers, not {values.dtype} {values.shape}")
    return values.ravel()


def _real(name: str, values: np.ndarray) -> np.ndarray:
    if values.imag.any():
        raise ValueError(f"{name} must be real numbers")
    return values.real.astype(float)


def _delays_ns(name: str, values: np.ndarray) -> np.ndarray:
    if not (unit := meaning(name).unit):
        raise ValueError(
            f"'{name}' has no unit: it must be delay_ns (or delay_s, delay_us, delay_ps); {CURE}"
        )
    return _real("delays", values) * unit


def _rays(delays_ns: np.ndarray, gains: np.ndarray) -> Channel:
    channel = Channel(delays_ns, gains)
    if 0 < (span := np.ptp(channel.delays_ns)) < 1e-3:
        raise ValueError(f"the delays span {span:.2g} ns; if seconds, name them delay_s")
    return channel


def _interval_ns(name: str, values: np.ndarray) -> float:
    role, unit = meaning(name)
    value = float(_real(name, values)[0]) if len(values) else 0.0
    if not 0 < value < np.inf or np.ptp(values.real):
        raise ValueError(f"'{name}' must be one positive number")
    if not unit and not (value > _SURE_HZ if role == "rate" else value < _SURE_S):
        raise ValueError(
            f"'{name}' is {value:g}, in no stated unit; name it fs_hz, fs_ghz or ts_ns, in the "
            f"file or as in --variable h,{name} --columns gain,ts_ns"
        )
    return 1e9 / (value * (unit or 1)) if role == "rate" else value * (unit or 1e9)


def without_text(named: Named, reading: Reading) -> Named:
    """The lists of numbers. Text that may label several channels is refused, not dropped."""
    numbers = [(name, values) for name, values in named if values.dtype.kind not in "US"]
    delays = [values.real.ravel() for name, values in numbers if role_of(name) == "delay"]
    for name, labels in named:
        if labels.dtype.kind in "US" and not (delays and (np.diff(delays[0]) > 0).all()):
            kinds, counts = np.unique(labels, return_counts=True)
            if len(kinds) > 1 and counts.min() > 1 and all(kinds.tolist()):
                raise ValueError(
                    f"the text column '{name}' may tell several channels apart; "
                    "save each in a file of its own, or remove that column"
                )
    reading.left_out += [f"{name} (text)" for name, values in named if values.dtype.kind in "US"]
    return numbers


def from_generator(arrays: dict[str, np.ndarray]) -> list[Loaded]:
    """The channels of the 802.15.4a task group's generator.

    `t_ct` and `h_ct` have a column for each channel, and `np` has each one's number of rays.
    """
    delays = np.atleast_2d(arrays["t_ct"].T)
    gains = np.atleast_2d(arrays["h_ct"].T)
    if delays.shape != gains.shape or delays.ndim != 2 or gains.dtype.kind not in "iufc":
        raise ValueError(
            f"t_ct and h_ct must be tables of one shape, not {delays.T.shape} and {gains.T.shape}"
        )
    if "np" in arrays:
        counts = _real("np", _vector("np", arrays["np"]))
    else:
        counts = np.array([len(np.trim_zeros(column, "b")) for column in gains])
    if len(counts) == 1 and delays.shape[1] == 1:
        delays = delays.T
        gains = gains.T
    if len(counts) != len(gains) or not np.isin(counts, np.arange(gains.shape[1]) + 1).all():
        raise ValueError(
            f"np must give 1 to {gains.shape[1]} rays for each of {len(gains)} channels"
        )
    return [
        Channel(_real("t_ct", _vector("t_ct", times[:count])), values[:count])
        for times, values, count in zip(delays, gains, counts.astype(int), strict=True)
    ]


def _gains(found: dict[str, np.ndarray], is_told: bool) -> np.ndarray:
    given = set(found) & set(GAINS)
    if given in ({"real"}, {"real", "imag"}):
        real = _real("real parts", found["real"])
        return real + 1j * _real("imaginary parts", found["imag"]) if "imag" in given else real
    if len(given - {"phase", "real", "imag"}) != 1 or given & {"real", "imag"}:
        raise ValueError("it needs either a gain (or tap) column, or real and imag, or a magnitude")
    (role,) = given - {"phase"}
    sizes = found[role] if given == {"gain"} else _real(f"the {role}s", found[role])
    # Amplitudes of a channel that was scaled to 1 cannot pass for decibels.
    could_be_db = (
        not sizes.imag.any() and len(sizes) > 1 and sizes.real.max() <= 0 and sizes.real.min() < -1
    )
    is_doubtful = role == "gain" and could_be_db and not is_told
    is_impossible = role in ("magnitude", "power") and (sizes < 0).any()
    if is_doubtful or is_impossible:
        raise ValueError(
            f"the {role}s are negative, so they may be decibels or amplitudes: "
            f"say gain_db or real; {CURE}"
        )
    if role == "decibels":
        sizes = 10 ** (sizes / 20)
    elif role == "power":
        sizes = np.sqrt(sizes)
    return sizes * np.exp(1j * found["phase"]) if "phase" in given else sizes


def _by_role(named: Named, reading: Reading) -> dict[str, np.ndarray]:
    """The lists by what they mean, in ns and radians."""
    # A list called ts holds times in seconds.
    named = [("t_s" if n.lower() == "ts" and len(np.unique(v)) > 1 else n, v) for n, v in named]
    roles = {role_of(name) for name, _ in named}
    gain_kinds = len(roles & set(GAINS) - {"phase"})
    plain_gains = sum(role_of(name) == "gain" for name, _ in named)
    found: dict[str, np.ndarray] = {}
    for name, values in named:
        role, unit = meaning(name)
        # Beside other gains, a column called "tap" numbers them.
        if name.strip().lower() == "tap" and gain_kinds + plain_gains > 2:
            role = "index"
        if role == "skip" or ("delay" in roles and role in ("index", *RATES)):
            reading.left_out.append(name)
            continue
        if role == "frequency":
            raise ValueError(
                f"'{name}' shows a frequency response; take its inverse FFT, and save "
                "delay_ns,real,imag"
            )
        if role is None:
            raise ValueError(f"'{name}' is unknown; the names are {KNOWN}; {CURE}")
        vector = _vector(name, values)
        if role in RATES:
            role = "interval"
            vector = np.array([_interval_ns(name, vector)])
        elif role == "delay":
            vector = _delays_ns(name, vector)
        elif role == "phase" and not unit:
            raise ValueError(f"'{name}' has no unit: it must be phase_deg or phase_rad; {CURE}")
        elif role == "phase":
            vector = _real("phases", vector) * unit
        if role in found and not (role == "interval" and np.allclose(vector, found[role])):
            raise ValueError(
                f"'{name}' gives the {role} a second time; choose with --variable or --columns"
            )
        found[role] = vector
        reading.used.append(name or "row numbers")
    return found


def gains_of(named: Named, is_told: bool) -> np.ndarray:
    """The complex gains that these lists give."""
    return _gains(_by_role(named, Reading()), is_told)


def _placed(gains: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The taps at their indices, with zeros between."""
    if (np.diff(index.real) < 1).any() and gains.any():
        # Zeros that pad the list may have any index.
        index = index[gains != 0]
        gains = gains[gains != 0]
    places = _real("the index", index) - index.real[0]
    if (places % 1).any() or (np.diff(places) < 1).any() or places[-1] >= MAX_TAPS:
        raise ValueError(f"the index must rise in whole steps, by less than {MAX_TAPS} in all")
    taps = np.zeros(int(places[-1]) + 1, gains.dtype)
    taps[places.astype(int)] = gains
    return taps


def from_named(named: Named, reading: Reading, is_told: bool = False) -> list[Loaded]:
    """The channels in some named lists. If the user told the names, they are not doubted."""
    found = _by_role(without_text(named, reading), reading)
    offsets = found.pop("offsets", None)
    interval = found.pop("interval", None)
    if len({len(values) for values in found.values()}) > 1:
        raise ValueError("the delays and gains differ in length")
    gains = _gains(found, is_told)
    edges = _real("offsets", np.array([0, len(gains)]) if offsets is None else offsets)
    if len(edges) < 2 or edges[0] or edges[-1] != len(gains) or not (np.diff(edges) >= 1).all():
        raise ValueError(f"it needs gains, and any offsets must rise from 0 to {len(gains)}")
    draws = [slice(int(a), int(b)) for a, b in itertools.pairwise(edges)]
    if "delay" in found:
        return [_rays(found["delay"][draw], gains[draw]) for draw in draws]
    if "row" in found and (np.diff(found["row"]) != 1).any():
        raise ValueError("taps must be listed one for each sample, but the index skips some")
    lists = [_placed(gains[d], found["index"][d]) if "index" in found else gains[d] for d in draws]
    if interval is None:
        return [checked_gains("taps", taps) for taps in lists]
    return [Channel(np.arange(len(taps)) * interval[0], taps) for taps in lists]
