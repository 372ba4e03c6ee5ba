"""Strong dbpsk frames on random links. Each should arrive without an error or a warning.

The tests run the first few seeds, and benchmarks/sweep.py runs as many as it is given.
"""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np
from gnuradio import uwb_sdp

# A frame without errors should show less, and a raw frame with errors should show more.
SUSPECT_MISFIT = 3

SHORT_BLOCKS = (128, 128, 100, 64, 37, 16)
LONG_BLOCKS = (1024, 1024, 777, 512, 512, 256)
# These are the fastest links that the docs name, each with its channel model.
FAST_LINKS = {
    "CM1": {
        "block_symbols": 512,
        "guard_symbols": 128,
        "pilot_blocks": 4,
        "symbol_samples": 20,
        "slots": 2,
        "lag_pulses": 16,
    },
    "CM6": {"block_symbols": 1024, "guard_symbols": 256, "pilot_blocks": 2},
}


class Case(NamedTuple):
    link: object
    data: bytes
    coded: bool
    heard: np.ndarray
    description: str


def pick(rng, *options):
    return options[rng.integers(len(options))]


def draw_settings(rng, profile, blocks):
    usual = uwb_sdp.link_config(profile)
    block = pick(rng, *blocks)
    guard = int(usual.guard_symbols * pick(rng, 1, 1, 1.3, 2, 4))
    pilot_symbols = pick(rng, 600, 1024, 1024, 2048) * (1 + (guard > 128))
    settings = {
        "raw": pick(rng, True, False),
        "block_symbols": block,
        "guard_symbols": guard,
        "pilot_blocks": max(2, -(-pilot_symbols // block)),
        "data_blocks": 8 * -(-pick(rng, 256, 512, 1024) // block),
        "slots": pick(rng, 4, 4, 4, 1, 2, 3, 8),
        "lag_pulses": pick(rng, 8, 8, 8, 4, 5, 12, 16),
    }
    if profile == "dense":
        return settings | {"symbol_samples": pick(rng, 40, 40, 40, 20, 57)}
    chip, symbol = pick(rng, (2, 8), (2, 8), (2, 8), (2, 4), (2, 13), (4, 8), (4, 4), (16, 16))
    return settings | {"chip_samples": chip, "symbol_samples": symbol}


def draw_channel(rng, link, model):
    """A name, and the channel."""
    names = ("flat", "echo", "echoes", "CM1", "CM2", "CM3", "CM4", "CM5", "CM7", "CM9")
    name = model or pick(rng, *names)
    if name == "flat":
        return name, name
    if name.startswith("CM"):
        return name, uwb_sdp.draw_channel(name, rng)
    count = 1 if name == "echo" else 3
    periods = np.sort(rng.uniform(0.2, 14, count))
    if rng.random() < 0.5:
        periods = np.ceil(periods)
    gains = rng.choice([1, -1], count) * rng.uniform(0.6, 1, count)
    period_ns = link.symbol_samples / (0.9984 if link.is_complex else 20)
    name = f"echoes of {gains.round(2)} after {periods.round(2)} periods"
    return name, uwb_sdp.Channel(np.r_[0, periods * period_ns], np.r_[1, gains])


def draw_faults(rng, link, coded):
    # The pilots must not slide further than the profiles' do at 100 ppm, or at 40 on real samples.
    pilot_slots = link.pilot_blocks * link.block_periods * link.slots
    most_ppm = (100 if link.is_complex else 40) * min(1, 5000 / pilot_slots)
    faults = {"clock_ppm": round(pick(rng, 0, 0.2, 1) * rng.uniform(-1, 1) * most_ppm, 1)}
    if link.is_complex:
        offset = pick(rng, 0, 1) * rng.uniform(-0.08, 0.08) / link.chip_samples
        faults |= {"carrier_offset": round(offset, 4), "dc_db": pick(rng, None, 10, 40)}
    frequency = round(rng.uniform(0.03, 0.2), 3)
    power_db = round(rng.uniform(3, 30))
    keying = (int(rng.integers(2, 20)) * link.symbol_samples, 311 * link.symbol_samples)
    interference = pick(rng, None, None, None, "tone", "keyed", "bursts")
    if interference == "tone":
        faults["tones"] = [(frequency, power_db)]
    elif interference == "keyed" and coded:
        faults["tones"] = [(frequency, power_db, *keying)]
    elif interference == "bursts" and coded:
        faults["bursts"] = [(power_db, *keying)]
    return faults


def draw_data(rng, link, may_repeat):
    size = link.frame_bits // 8 if link.raw else int(rng.integers(1, 500))
    pattern = pick(rng, None, None, None, b"\0", b"\xff", b"\x55", b"\x0f", b"Hello world ")
    if pattern is None or not may_repeat:
        return "random", rng.bytes(size)
    return repr(pattern), (pattern * size)[:size]


def draw_link(rng, kind):
    """A profile, its settings, and the channel model that they are meant for, if any."""
    if kind == "fast":
        model = pick(rng, *FAST_LINKS)
        return "dense", FAST_LINKS[model] | {"raw": pick(rng, True, False), "data_blocks": 8}, model
    profile = pick(rng, "dense", "sdr-dense")
    blocks = LONG_BLOCKS if kind == "long" else SHORT_BLOCKS
    return profile, draw_settings(rng, profile, blocks), None


def draw_case(seed, kind="short"):
    """`kind` is "short" or "long" for the length of the blocks, or "fast" for FAST_LINKS.

    Settings that are refused, and channels that outlast the guard, are drawn again.
    """
    rng = np.random.default_rng([24, seed])
    while True:
        profile, settings, model = draw_link(rng, kind)
        with contextlib.suppress(ValueError, UserWarning), warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            link = uwb_sdp.link_config(profile, **settings)
            coded = not link.raw and pick(rng, True, False)
            name, channel = draw_channel(rng, link, model)
            faults = draw_faults(rng, link, coded)
            # Strong echoes can cancel a periodic word, and only packets are scrambled.
            payload, data = draw_data(rng, link, not (link.raw and name.startswith("echo")))
            ebn0_db = pick(rng, 22, 25, 30, 40, 60, 80)
            sent = np.pad(uwb_sdp.transmit(link, data, coded), (int(rng.integers(30000)), 0))
            heard = uwb_sdp.propagate(
                link, sent, channel, ebn0_db, seed=seed, faults=uwb_sdp.Faults(**faults)
            )
            gain = np.float32(10 ** rng.uniform(-4, 4))
            description = f"{profile} {settings}, {name}, {ebn0_db} dB, {faults}, {payload}"
            return Case(link, data, coded, gain * heard, description + ", coded" * coded)


def fault_of(case):
    """What went wrong, in words, or else nothing."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        got = uwb_sdp.receive(case.link, case.heard)
    if got.packets == [case.data]:
        return f"warned: {said[0].message}" if said else ""
    if not case.link.raw or len(got.packets) != 1:
        return f"{len(got.frames)} frames, {len(got.packets)} packets"
    (frame,) = got.frames
    wrong = (frame.symbols.ravel() > 0) != np.unpackbits(np.frombuffer(case.data, np.uint8))
    misfit = frame.status.get("misfit", 0)
    surest = np.abs(frame.llrs.ravel()[wrong]).max()
    silent = "" if misfit > SUSPECT_MISFIT or surest < 7 else ", in silence"
    return f"{wrong.sum()} errors, misfit {misfit:.1f}, their LLRs up to {surest:.1f}{silent}"
