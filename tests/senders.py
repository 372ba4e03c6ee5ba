"""Other senders in the band, and coded packets among them. The noise has a power of 1."""

import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import noise_power

LINK = uwb_sdp.link_config("sdr-dense")


def sender(rng, count, kind, power_db, symbol_samples, cycles=0.0, deviation=0.02):
    """An "fsk" or "ook" sender without any filter, which is on for 35000 samples in 60000."""
    times = np.arange(count)
    bits = rng.integers(2, size=count)[times // symbol_samples]
    keyed = bits if kind == "ook" else np.exp(2j * np.pi * deviation * np.cumsum(2 * bits - 1))
    is_on = (times + rng.integers(60000)) % 60000 < 35000
    return 10 ** (power_db / 20) * is_on * keyed * np.exp(2j * np.pi * cycles * times)


def coded_packets(rng, count, ebn0_db):
    """Packets of 200 bytes, and their samples, each through a draw of CM1."""
    packets = [rng.bytes(200) for _ in range(count)]
    sent = (np.pad(uwb_sdp.transmit(LINK, each, coded=True), (9001, 0)) for each in packets)
    seeds = rng.integers(2**31, size=count).tolist()
    heard = [
        uwb_sdp.propagate(LINK, each, "CM1", ebn0_db, seed=seed)
        for each, seed in zip(sent, seeds, strict=True)
    ]
    return packets, np.concatenate(heard) / noise_power(LINK, ebn0_db) ** 0.5


def delivered(seed, count, ebn0_db, *arguments, **options):
    """How many of `count` packets arrive beside a sender."""
    rng = np.random.default_rng(seed)
    packets, samples = coded_packets(rng, count, ebn0_db)
    got = uwb_sdp.receive(LINK, samples + sender(rng, len(samples), *arguments, **options)).packets
    return sum(each in got for each in packets)
