"""Tables with a capture in each row, or a channel in each numbered column."""

import numpy as np
import pytest
from gnuradio.uwb_sdp.files.channel_files import read_and_tell, read_channels

from support import gaussian

# Three captures of twelve taps, in a receiver's whole counts.
TAPS = np.round(3000 * gaussian(np.random.default_rng(0), (3, 12), True) * 0.7 ** np.arange(12))
ABOUT = [["A1", "-81.125"], ["0x2b", ""], ["17", "-79.500"]]


def series(pattern, count=12, first=0):
    return [pattern.format(k + first) for k in range(count)]


def write(tmp_path, header, rows, separator=","):
    lines = [header, *rows] if header else rows
    path = tmp_path / "h.csv"
    path.write_text("".join(separator.join(map(str, line)) + "\n" for line in lines))
    return path


def described(values):
    return [[*about, *row] for about, row in zip(ABOUT, values.tolist(), strict=True)]


def in_turn(taps):
    return np.ascontiguousarray(taps).view(float)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("names", "values", "columns", "taps"),
    [
        (series("CIR{}"), TAPS.real.astype(int), None, TAPS.real),
        (series("CIR{}"), TAPS, None, TAPS),
        (series("h[{}]", first=1), TAPS, None, TAPS),
        (series("{}"), TAPS, None, TAPS),
        (series("CIR{}")[::-1], TAPS[:, ::-1], None, TAPS),
        (series("CIR{}", 3), TAPS[:, :3], None, TAPS[:, :3]),
        (["tap0", "tap1", "tap3"], TAPS[:, [0, 1, 3]], None, TAPS[:, :4] * [1, 1, 0, 1]),
        (series("cir_real_{}") + series("cir_imag_{}"), np.c_[TAPS.real, TAPS.imag], None, TAPS),
        ([f"{part}{k}" for k in range(12) for part in "IQ"], in_turn(TAPS), None, TAPS),
        (series("x{}"), TAPS, "tap", TAPS),
        (series("x{}", 24), in_turn(TAPS), "real,imag", TAPS),
        (series("CIR{}"), TAPS, "skip,skip" + ",tap" * 12, TAPS),
    ],
)
def test_a_capture_in_each_row(tmp_path, names, values, columns, taps, separator):
    path = write(tmp_path, ["anchor", "rx_power", *names], described(values), separator)
    channels, line, _ = read_and_tell(path, columns)
    np.testing.assert_array_equal(channels, taps)
    assert "in each row" in line and ("left out: anchor, rx_power" in line or "skip" in columns)


def test_what_describes_a_capture_is_left_out_and_its_rate_is_used(tmp_path):
    header = ["time", "power", "amp1", "amp2", "fs_ghz", *series("cir{}")]
    rows = [[f"2021-03-0{k + 1} 9:30:00", -80, 5, 6, 2, *row] for k, row in enumerate(TAPS.real)]
    channels, line, leaves_out = read_and_tell(write(tmp_path, header, rows))
    np.testing.assert_array_equal([each.gains for each in channels], TAPS.real)
    np.testing.assert_array_equal(channels[2].delays_ns, np.arange(12) / 2)
    assert leaves_out and line.endswith("left out: time, power, amp1, amp2")


def test_an_empty_last_column_does_not_make_the_header_a_title(tmp_path):
    path = write(tmp_path, ["anchor", "rx_power", *series("cir{}"), "notes"], described(TAPS))
    np.testing.assert_array_equal(read_channels(path), TAPS)


@pytest.mark.parametrize("title", ["CIR 12", "run 1, run 2"])
def test_a_title_with_numbers_is_no_header(tmp_path, title):
    path = write(tmp_path, [title], TAPS[:1].T)
    np.testing.assert_array_equal(read_channels(path), TAPS[:1])


def test_a_header_may_be_a_comment(tmp_path):
    np.savetxt(tmp_path / "h.txt", TAPS.real, header=" ".join(series("cir{}")))
    np.testing.assert_array_equal(read_channels(tmp_path / "h.txt"), TAPS.real)


@pytest.mark.parametrize("count", [1, 3, 200])
def test_rows_need_no_other_column(tmp_path, count):
    taps = np.resize(TAPS.real, (count, 12))
    np.testing.assert_array_equal(read_channels(write(tmp_path, series("cir{}"), taps)), taps)
    np.testing.assert_array_equal(read_channels(write(tmp_path, [], taps), "tap"), taps)


def test_a_channel_in_each_column(tmp_path):
    names = series("h{}", 3, first=1)
    np.testing.assert_array_equal(read_channels(write(tmp_path, names, TAPS.T)), TAPS)
    rows = np.c_[2 * np.arange(12), TAPS.real.T]
    channels = read_channels(write(tmp_path, ["delay_ns", *names], rows))
    np.testing.assert_array_equal([each.gains for each in channels], TAPS.real)
    np.testing.assert_array_equal(channels[1].delays_ns, 2 * np.arange(12))


@pytest.mark.parametrize(
    ("header", "rows", "columns", "cause"),
    [
        (series("x{}"), TAPS, None, "--columns tap"),
        (list("abcdefghijkl"), TAPS.real, "delay_ns,real,imag", "3 names, but it has 12 columns"),
        (series("cir{}"), TAPS.real, "delay_ns,real,imag", "gives 3 names"),
        (series("cir{}"), TAPS.real[:2], "real,imag", "gives 2 names"),
        (series("re{}", 6) + series("im{}", 6, 1), TAPS.real, None, "same numbers"),
        (series("re{}", 6) + series("im{}", 5), TAPS.real[:, :11], None, "same numbers"),
        (["cir0", "cir1", "cir1"], TAPS[:, :3], None, "two columns"),
        (series("cir{}", 3), np.ones((3, 3)), None, "add a column called capture"),
        (["time", "h1", "h2", "h3"], np.c_[np.arange(12), TAPS.real.T], None, "delay_ns"),
        (series("{}"), TAPS.real, "tap", "rises"),
        (series("cir{}", 13), TAPS, None, "'cir12' holds no numbers"),
        (["anchor", *series("cir{}")], [["A1", *TAPS[0]], ["Total", *TAPS[0]]], None, "summary"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, header, rows, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read_channels(write(tmp_path, header, rows), columns)
