"""WAV files built from the format's definition, and what GNU Radio's own sink writes."""

import struct
import warnings

import numpy as np
import pmt
import pytest
import soundfile
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.files.recordings import open_recording

from support import read_all

PARTS = np.arange(-100, 100) / 128


def chunk(name, data, size=None):
    return (
        struct.pack("<4sI", name, len(data) if size is None else size) + data + bytes(len(data) % 2)
    )


def wav(bits=16, is_float=False, size=None, before=b"", after=b"", rf64=False, channels=2):
    if is_float:
        data = PARTS.astype(f"<f{bits // 8}").tobytes()
    else:
        values = (PARTS * 2 ** (bits - 1) + 128 * (bits == 8)).astype("<i8")
        data = values.view(np.uint8).reshape(-1, 8)[:, : bits // 8].tobytes()
    align = channels * bits // 8
    form = struct.pack(
        "<HHIIHH", 3 if is_float else 1, channels, 2048000, 2048000 * align, align, bits
    )
    if rf64:
        before += chunk(b"ds64", struct.pack("<QQQI", 0, len(data) if size is None else size, 0, 0))
    body = (
        b"WAVE" + before + chunk(b"fmt ", form) + chunk(b"data", data, 2**32 - 1 if rf64 else size)
    )
    return chunk(b"RF64" if rf64 else b"RIFF", body + after, size)


def saved(tmp_path, content):
    (tmp_path / "capture").write_bytes(content)
    return tmp_path / "capture"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rf64", [False, True])
@pytest.mark.parametrize(
    ("bits", "is_float"),
    [(8, False), (16, False), (24, False), (32, False), (32, True), (64, True)],
)
def test_every_wav_type_among_other_chunks(tmp_path, bits, is_float, rf64):
    extra = {"before": chunk(b"auxi", b"odd"), "after": chunk(b"LIST", b"INFOsomething")}
    path = saved(tmp_path, wav(bits, is_float, rf64=rf64, **extra))
    for datatype in (None, "cf32_le"):
        np.testing.assert_array_equal(read_all(path, datatype), PARTS)
    with open_recording(path) as recording:
        assert (recording.rate_hz, recording.is_complex) == (2.048e6, True)


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
def test_what_libsndfile_writes(tmp_path, kind):
    soundfile.write(tmp_path / "x", PARTS.reshape(-1, 2), 2_000_000, "FLOAT", format=kind)
    np.testing.assert_array_equal(read_all(tmp_path / "x"), PARTS)


@pytest.mark.filterwarnings("ignore:the WAV header states")
@pytest.mark.parametrize("rf64", [False, True])
@pytest.mark.parametrize("size", [0, 42, 2**31 - 1, 2**32 - 1])
def test_a_length_that_was_never_filled_in(tmp_path, size, rf64):
    np.testing.assert_array_equal(read_all(saved(tmp_path, wav(24, size=size, rf64=rf64))), PARTS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(wav(channels=4), "4 channels"), (wav()[:30], "within its header"), (wav(bits=64), "WAV")],
    ids=["channels", "short", "type"],
)
def test_a_wav_that_cannot_serve_is_named(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_all(saved(tmp_path, content))


def meta_sink(path, source, size, kind, is_complex, detached=False):
    flowgraph = gr.top_block()
    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("note"), pmt.intern("bytes"))
    sink = blocks.file_meta_sink(size, str(path), 2.4e6, 1, kind, is_complex, 30, extra, detached)
    flowgraph.connect(source, sink)
    uwb_sdp.run_flowgraph(flowgraph, 60)
    sink.close()
    return path


def complex_capture(tmp_path, detached=False):
    tags = [gr.tag_utils.python_to_tag((k, pmt.intern(f"tag{k}"), pmt.PMT_T)) for k in (0, 45)]
    source = blocks.vector_source_c(PARTS.view(complex), tags=tags)
    return meta_sink(tmp_path / "x.dat", source, 8, blocks.GR_FILE_FLOAT, True, detached)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink(tmp_path, detached):
    path = complex_capture(tmp_path, detached)
    for datatype in (None, "cf32_le"):
        np.testing.assert_array_equal(read_all(path, datatype), PARTS)
    with open_recording(path) as recording:
        assert (recording.rate_hz, recording.is_complex) == (2.4e6, True)


def test_file_meta_sink_with_interleaved_shorts(tmp_path):
    source = blocks.vector_source_s((PARTS * 2**15).astype(int).tolist())
    path = meta_sink(tmp_path / "x.dat", source, 2, blocks.GR_FILE_SHORT, False)
    for datatype in (None, "ci16_le"):
        np.testing.assert_array_equal(read_all(path, datatype), PARTS)
        with open_recording(path, datatype) as recording:
            assert recording.is_complex == bool(datatype)


def test_a_killed_flowgraphs_last_segment_has_no_length(tmp_path):
    data = bytearray(complex_capture(tmp_path).read_bytes())
    at = data.rindex(b"bytes\x0b") + 6
    data[at : at + 8] = bytes(8)
    np.testing.assert_array_equal(read_all(saved(tmp_path, data)), PARTS)


def test_fuzzed_captures_are_read_or_refused(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    for content in (wav(), wav(24, rf64=True), complex_capture(tmp_path).read_bytes()):
        for _ in range(400):
            spoilt = np.frombuffer(content, np.uint8)[: rng.integers(1, 2 * len(content))].copy()
            spoilt[rng.integers(min(len(spoilt), 160), size=2)] = rng.integers(256, size=2)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    outcomes.add(len(read_all(saved(tmp_path, spoilt))) <= len(content))
            except ValueError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}
