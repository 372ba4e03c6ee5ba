import binascii
import contextlib
import hashlib
import struct
import zlib

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.packets import coding, frame_format
from gnuradio.uwb_sdp.packets.frame_format import DamagedFrameError, Fragment
from gnuradio.uwb_sdp.packets.joiner import Joiner
from gnuradio.uwb_sdp.packets.splitter import Splitter

LINK = uwb_sdp.link_config("sdr")


def soft(bits):
    return 2.0 * bits - 1


def documented_frame(first_byte, body, length=None):
    """A frame built from docs/frame-format.md alone."""
    header = struct.pack(">BH", first_byte, len(body) + 4 if length is None else length)
    head = header + struct.pack(">H", binascii.crc_hqx(header, 0xFFFF))
    data = head * 4 + body + struct.pack(">I", zlib.crc32(header + body))
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    bits = np.pad(bits, (0, -len(bits) % 10))
    key = hashlib.shake_128(b"gr-uwb_sdp scrambler").digest(len(data) + 2)
    return bits ^ np.unpackbits(np.frombuffer(key, np.uint8))[: len(bits)]


def name_of(data):
    return hashlib.sha256(data).digest()[:2]


def check_of(data):
    return struct.pack(">I", zlib.crc32(data))[1:]


def test_a_pdu_is_as_documented():
    splitter, data = Splitter(LINK), bytes(range(250)) * 4
    (_,), (_, second) = splitter.pdu(b"hello"), splitter.pdu(data)
    fields = name_of(b"hello") + b"\0\0\1" + check_of(data) + struct.pack(">HH", 604, 1000)
    np.testing.assert_array_equal(second, documented_frame(0x20, fields + data[604:]))


def test_a_stream_is_as_documented():
    splitter, data = Splitter(LINK), bytes(range(250)) * 5
    _, middle, last = [*splitter.stream(data), *splitter.finish()]
    fields = name_of(data[:256]) + struct.pack(">IHI", 1, 604, 2**32 - 1)
    np.testing.assert_array_equal(middle, documented_frame(0x22, fields + data[604:1208]))
    fields = name_of(data[:256]) + b"\0\0\2" + check_of(data) + struct.pack(">I", 1250)
    np.testing.assert_array_equal(last, documented_frame(0x26, fields + data[1208:]))


def test_a_stream_with_an_early_frame_is_as_documented():
    splitter, data = Splitter(LINK), bytes(range(250)) * 3
    frames = [*splitter.stream(data[:5]), *splitter.early_frame(), *splitter.stream(data[5:])]
    for sequence, (start, end) in enumerate([(0, 5), (5, 609)]):
        fields = name_of(data[:5]) + struct.pack(">IHI", sequence, 0, start)
        expected = documented_frame(0x2A, fields + data[start:end])
        np.testing.assert_array_equal(frames[sequence], expected)
        assert frame_format.decode(LINK, soft(expected)).offset == start
    (last,) = splitter.finish()
    fields = name_of(data[:5]) + b"\0\0\2" + check_of(data) + struct.pack(">I", 750)
    np.testing.assert_array_equal(last, documented_frame(0x26, fields + data[609:]))


def test_a_pdu_of_format_1_still_joins():
    joiner = Joiner()
    frames = (documented_frame(0x10, struct.pack(">III", 7, k, 4) + b"ab") for k in (0, 2))
    *_, whole = (joiner.add(frame_format.decode(LINK, soft(frame))) for frame in frames)
    assert (whole.data, whole.sequence, whole.sender) == (b"abab", 7, None)


def test_the_code_is_as_documented():
    bits = np.random.default_rng(0).integers(0, 2, 200, dtype=np.uint8)
    outputs = [np.convolve(bits, [p >> k & 1 for k in range(7)]) % 2 for p in (109, 79)]
    sent = coding.encode(bits)
    np.testing.assert_array_equal(sent[np.arange(412) * 157 % 412], np.transpose(outputs).ravel())


@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize("size", [1, 293, 294, 604, 605, 65535])
def test_any_pdu_comes_back(size, coded):
    data, joiner = np.random.default_rng(size).bytes(size), Joiner()
    frames = list(Splitter(LINK, coded).pdu(data))
    assert all(len(f) <= LINK.frame_bits for f in frames) and (size > 1 or len(frames[0]) <= 450)
    assert [frame_format.data_blocks(LINK, soft(f)) * 10 for f in frames] == [
        len(f) for f in frames
    ]
    *early, last = [joiner.add(frame_format.decode(LINK, soft(frame))) for frame in frames]
    assert not any(early) and last.data == data


@pytest.mark.parametrize("size", [0, 65536])
def test_pdu_limits(size):
    with pytest.raises(ValueError, match="1 to 65535"):
        list(Splitter(LINK).pdu(bytes(size)))


def test_the_code_mends_noise_and_a_burst():
    rng = np.random.default_rng(0)
    data = rng.bytes(250)
    (frame,) = Splitter(LINK, coded=True).pdu(data)
    llrs = soft(frame) + 0.5 * rng.standard_normal(len(frame))
    llrs[1000:1200] = 0
    assert np.sum((llrs > 0) != frame) > 150
    assert frame_format.decode(LINK, llrs).data == data


def test_losses_are_counted_and_pieces_of_different_pdus_never_join():
    splitter, joiner = Splitter(LINK), Joiner()
    frames = [frame for k in range(4) for frame in splitter.pdu(bytes([k]) * 1000)]
    del frames[3:5]
    results = [joiner.add(frame_format.decode(LINK, soft(frame))) for frame in frames]
    assert [each.data for each in results if each] == [bytes(1000), b"\3" * 1000]
    assert joiner.packets_lost == 2


@pytest.mark.parametrize(
    ("first_byte", "fields", "length", "reason"),
    [
        (0x30, (0, 0, 1), None, "version 3"),
        (0x10, (0, 0, 1), 65535, "does not fit"),
        (0x10, (0, 0, 1), 3, "does not fit"),
        (0x10, (0, 0, 1), 600, "cut short"),
        (0x10, (0, 0, 2**31), None, "impossible"),
        (0x12, (0, 9, 5), None, "impossible"),
    ],
)
def test_a_wild_header_asks_for_nothing_unbounded(first_byte, fields, length, reason):
    llrs = soft(documented_frame(first_byte, struct.pack(">III", *fields) + b"x", length))
    with contextlib.suppress(DamagedFrameError):
        assert frame_format.data_blocks(LINK, llrs) <= LINK.data_blocks
    with pytest.raises(DamagedFrameError, match=reason):
        frame_format.decode(LINK, llrs)


@pytest.mark.parametrize("coded", [False, True])
def test_fuzzed_frames_are_right_or_refused(coded):
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(600):
        fragment = Fragment(
            3, 21, 500, True, rng.bytes(rng.integers(200)), int(rng.integers(2**16))
        )
        llrs = soft(frame_format.encode(LINK, fragment, coded))
        llrs[rng.integers(len(llrs), size=int(3 ** rng.uniform(0, 7)))] *= rng.choice(
            [-1, 0, -1e30]
        )
        llrs = llrs[: rng.integers(8 * len(llrs))]
        try:
            assert 0 < frame_format.data_blocks(LINK, llrs) <= LINK.data_blocks
            assert frame_format.decode(LINK, llrs) == fragment
            outcomes.add("good")
        except DamagedFrameError as error:
            outcomes.add(str(error))
    assert outcomes >= {"good", "bad CRC", "cut short", "unreadable header"}


def test_a_noisy_header_is_read_from_the_few_that_are_possible():
    rng, (frame,) = np.random.default_rng(0), Splitter(LINK, coded=True).pdu(b"x" * 100)
    read = whole = 0
    for scale in (1e-3, 1, 1e3) * 30:
        noise = 1.1 * rng.standard_normal(160)
        llrs = scale * (soft(frame) + np.pad(noise, (0, len(frame) - 160)))
        with contextlib.suppress(DamagedFrameError):
            read += frame_format.decode(LINK, llrs).data == b"x" * 100
        whole += (np.sum((1 + noise * soft(frame[:160])).reshape(4, 40), axis=0) > 0).all()
    # Deciding each bit on its own would have read only the whole ones.
    assert read >= 88 and whole < 40


def test_noise_seldom_passes_for_a_header():
    rng, read = np.random.default_rng(0), 0
    for _ in range(300):
        with contextlib.suppress(DamagedFrameError):
            read += bool(frame_format.data_blocks(LINK, rng.standard_normal(160)))
    assert read <= 3


def test_a_header_that_could_be_another_gives_no_length():
    """A frame that is cut too short is lost for good, so its length must be sure."""
    first, second = (soft(next(Splitter(LINK).pdu(bytes(size)))) for size in (100, 60))
    first[:160] = 0.51 * first[:160] + 0.49 * second[:160]
    first[np.flatnonzero(np.abs(first) < 0.5)[0]] *= -5
    with pytest.raises(DamagedFrameError, match="unreadable"):
        frame_format.data_blocks(LINK, first)
    assert frame_format.decode(LINK, first).data == bytes(100)
