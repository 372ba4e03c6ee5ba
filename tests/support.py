"""Plain, slow versions of the link, written from the paper and the docs, and small helpers."""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import scipy.signal
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.front_end.cleaning.excision import Exciser
from gnuradio.uwb_sdp.link.schemes import SCHEMES
from gnuradio.uwb_sdp.link.waveform import Modulator

from forked_command import run_forked

ROOT = Path(__file__).resolve().parents[1]
COMMAND = str(Path(sys.executable).with_name("uwb-sdp"))
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
REFERENCE_SCHEMES = [name for name, scheme in SCHEMES.items() if scheme.has_reference_pulses]


def plain_pulse(link):
    t = np.arange(-8, 9)
    if link.pulse == "monocycle":
        ratio = t * 0.05 / 0.2877
        return 0.5 * (1 - 4 * np.pi * ratio**2) * np.exp(-2 * np.pi * ratio**2)
    t = t / 2 + 1e-7  # beside the formula's singular points
    shape = (np.sin(np.pi * t / 2) + 2 * t * np.cos(1.5 * np.pi * t)) / (np.pi * t * (1 - 4 * t**2))
    return 0.5 * shape / shape.max()


def plain_block(link, word):
    """The paper's differential rule, pulse by pulse."""
    samples, amplitude = np.zeros(link.block_samples), 1
    for n, symbol in enumerate(word):
        for at, chip in zip(link.pulse_times, link.code, strict=True):
            start = n * link.symbol_samples + at
            samples[start : start + 17] += amplitude * plain_pulse(link)
            amplitude *= symbol * chip
    return samples


def plain_lags(link):
    times = [n * link.symbol_samples + c for n in range(10) for c in link.pulse_times]
    gaps = [b - a for a, b in itertools.pairwise(times)]
    if link.front_end == "wide":
        pairs = itertools.product(range(len(link.pulse_times)), range(1, link.lag_pulses + 1))
        gaps += [*sorted(times[k + apart] - times[k] for k, apart in pairs), 0]
    return list(dict.fromkeys(gaps))


def plain_correlator(link, samples, periods):
    """The differential scheme's front ends, from their definition."""
    pulse, size = plain_pulse(link), link.symbol_samples
    y = np.convolve(np.r_[samples, np.zeros(4 * size)], pulse / np.linalg.norm(pulse))[16:]

    def integral(start, length, lag):
        return np.vdot(y[start : start + length], y[start + lag : start + lag + length])

    rows = []
    for base in range(0, periods * size, size):
        if link.front_end == "single":
            terms = list(zip(link.pulse_times, link.lags, link.code, strict=True))
            starts, length = base + np.array(link.window_phases), link.window_samples
            rows.append(
                [sum(b * integral(t + c, length, d).real for c, d, b in terms) for t in starts]
            )
        else:
            edges = [k * size // link.slots for k in range(link.slots + 1)]
            rows.append([])
            for lag, (start, end) in itertools.product(plain_lags(link), itertools.pairwise(edges)):
                value = integral(base + start, end - start, lag)
                rows[-1] += [value.real, value.imag][: 1 + bool(link.is_complex and lag)]
    return np.array(rows)


def gaussian(rng, shape, is_complex):
    """Of variance 1."""
    parts = rng.standard_normal((*shape, 2))
    return parts @ [1, 1j] / np.sqrt(2) if is_complex else parts[..., 0]


def floats(values):
    """Real or complex values, as the kernels take them."""
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32).view(np.float32)


def random_taps(link, rng, length=None):
    length = length or 3 * link.symbol_samples
    taps = rng.standard_normal((length, 2)) @ [1, 1j * link.is_complex]
    taps = taps * np.exp(-3 * np.arange(length) / length)
    return taps if link.is_complex else taps.real


def through_channel(link, samples, taps, ebn0_db, rng):
    """Another program's channel: convolution, and noise by the definition of Eb/N0."""
    received = scipy.signal.oaconvolve(samples, taps)
    n0 = 4 * np.sum(np.abs(np.convolve(plain_pulse(link), taps)) ** 2) / 10 ** (ebn0_db / 10)
    parts = rng.standard_normal(len(received) * (1 + link.is_complex), np.float32)
    return (received + np.sqrt(n0 / 2) * parts.view(link.dtype)).astype(link.dtype)


def modulate(link, frames):
    return np.concatenate([piece for bits in frames for piece in Modulator(link).frame(bits)])


def excised(link, *pieces, **options):
    exciser = Exciser(link, **options)
    return np.concatenate([*(exciser.process(piece).copy() for piece in pieces), exciser.finish()])


def frames_in(link, samples, estimator="tracking"):
    return uwb_sdp.receive(link, samples, estimator=estimator).frames


def bits_in(link, samples):
    return [frame.symbols.ravel() > 0 for frame in frames_in(link, samples)]


def raw_frame(link, seed):
    """Random bits, and their samples with silence behind."""
    data = np.random.default_rng(seed).bytes(link.frame_bits // 8)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=link.frame_bits)
    return bits, uwb_sdp.transmit(link, data)


def make_pdu(metadata, data):
    import pmt  # scripts/test-ports runs without GNU Radio

    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def payloads(sink):
    from gnuradio.uwb_sdp.blocks.runtime import wire  # scripts/test-ports runs without GNU Radio

    return [wire.pdu_data(sink.get_message(k)) for k in range(sink.num_messages())]


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def run_python(code, *arguments, status=0, **options):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def start_example(folder, *arguments, **more):
    """Python in a home folder of its own."""
    environment = {
        **os.environ,
        "HOME": str(folder),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
        **more,
    }
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, cwd=folder, env=environment, **pipes)


def output_of(process, status=0):
    """All that it prints from here to its end."""
    with process:
        try:
            said = process.communicate(timeout=200)[0]
        finally:
            process.kill()
    assert process.returncode == status, said
    return said


def run_example(folder, *arguments, status=0, **more):
    return output_of(start_example(folder, *arguments, **more), status)


def random_problem(rng, symbols, observations, blocks, noise, band=None):
    """Forms that are not symmetric and have a diagonal, the words sent, and z."""
    forms = rng.standard_normal((observations, symbols + 1, symbols + 1))
    forms[:, 1:, 1:] *= 0.3
    if band:
        newest = np.arange(observations) * (symbols + band - 1) // observations
        lateness = newest[:, None] - np.arange(symbols)
        used = np.c_[np.ones(observations), (lateness >= 0) & (lateness < band)]
        forms *= used[:, :, None] * used[:, None, :]
    words = rng.choice([-1, 1], (blocks, symbols))
    z = predict(forms, words) + noise * rng.standard_normal((blocks, observations))
    return forms, words, z


def predict(forms, words):
    x = np.c_[np.ones(len(words)), words]
    return np.transpose([np.sum(x @ form * x, axis=1) for form in forms])


def all_distances(forms, z):
    """Every word, and its squared distance from each block."""
    words = np.array(list(itertools.product((-1, 1), repeat=forms.shape[1] - 1)))
    points = predict(forms, words)
    return words, (z**2).sum(1)[:, None] - 2 * z @ points.T + (points**2).sum(1)


def small_link(profile="sdr", **settings):
    return uwb_sdp.link_config(profile, **{"pilot_blocks": 48, "data_blocks": 64, **settings})


def run_command(*arguments, status=0, **options):
    """Any option of `subprocess.run` but `cwd` needs the installed script, which is slower."""
    words = list(map(str, arguments))
    if set(options) <= {"cwd"}:
        done = run_forked(words, timeout=200, **options)
    else:
        command = [COMMAND, *words]
        done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def read_all(path, datatype=None):
    """A capture's values, through a small buffer."""
    from gnuradio.uwb_sdp.files.recordings import open_recording  # ctest may run without sigmf

    with open_recording(path, datatype) as recording:
        pieces, room = [], np.empty(37, recording.dtype)
        while count := recording.read_into(room):
            pieces.append(room[:count].copy())
    return np.concatenate([room[:0], *pieces]).view(np.float32)


def write_bare_sigmf(stem, samples, datatype, header=(), **more):
    """A recording with nothing but SigMF's core."""
    samples.tofile(f"{stem}.sigmf-data")
    header = {"core:datatype": datatype, "core:version": "1.0.0", **dict(header)}
    meta = Path(f"{stem}.sigmf-meta")
    meta.write_text(json.dumps({"global": header, "captures": [], "annotations": [], **more}))
    return meta


def heard_frame(link, channel, ebn0_db, seed=0, lead=3000, **options):
    """A raw frame's words, and its samples behind a channel."""
    bits, sent = raw_frame(link, seed)
    heard = uwb_sdp.propagate(
        link, np.pad(sent, (lead, 0)), channel, ebn0_db, seed=seed, draw=seed, **options
    )
    return 2 * bits.astype(int).reshape(-1, link.block_symbols) - 1, heard


def delay_line_outputs(link, samples):
    """A circuit's outputs: conj(y(t - lag)) y(t), summed over the slots of the later sample."""
    pulse, size = plain_pulse(link), link.symbol_samples
    y = np.convolve(samples, pulse / np.linalg.norm(pulse))[16:]
    y = y[: len(y) // size * size]
    columns = []
    for lag in link.correlator_lags:
        products = np.pad(y, (lag, 0))[: len(y)].conj() * y
        slots = products.reshape(len(y) // size, link.slots, -1).sum(axis=2)
        columns.append(slots.view(float) if link.is_complex and lag else slots.real)
    return np.hstack(columns)
