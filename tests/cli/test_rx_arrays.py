"""rx on samples and on correlator outputs, as NumPy, simulators and oscilloscopes save them."""

import numpy as np
import pytest
import scipy.interpolate
import scipy.signal
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files import time_column
from gnuradio.uwb_sdp.files.recordings import open_recording, read_saved_array

from support import delay_line_outputs, read_all, run_command

VALUES = np.random.default_rng(0).normal(size=(50, 12)).round(4)
TIMES = -1e-8 + 2e-9 * np.arange(50)
NAMES = [f"V(out{k})" for k in range(12)]
BY_LETTER = VALUES[:, np.argsort(NAMES)]
EACH_WITH_TIMES = np.dstack([TIMES[:, None] + 0 * VALUES, VALUES]).reshape(50, -1)
SCOPE_HEADER = f"Model;X\nScale{';1' * 12}\n\nTime{';CH' * 12}\n(\u00b5s){';(V)' * 12}"


def save(path, table, header="", separator=",", fmt="%+.9E"):
    if path.suffix == ".npy":
        np.save(path, table)
    else:
        np.savetxt(path, table, fmt, separator, header=header, comments="", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("name", "table", "header", "separator", "has_times"),
    [
        ("bare.csv", VALUES, "", ",", False),
        ("bare.npy", VALUES.astype(">f4"), "", ",", False),
        ("matlab.npy", np.c_[TIMES, VALUES].T, "", ",", True),
        ("numpy.txt", np.c_[TIMES * 1e9, VALUES], " ".join(["# t_ns", *NAMES]), " ", True),
        ("pandas.csv", np.c_[range(50), VALUES], ",0,1,2,3,4,5,6,7,8,9,10,11", ",", False),
        ("ltspice.txt", np.c_[TIMES, BY_LETTER], "\t".join(["time", *sorted(NAMES)]), "\t", True),
        ("ngspice.dat", EACH_WITH_TIMES, "", "  ", True),
        ("scope.csv", np.c_[TIMES * 1e6, VALUES], SCOPE_HEADER, ";", True),
    ],
)
def test_each_layout_gives_the_same_values(tmp_path, name, table, header, separator, has_times):
    values, times_s = read_saved_array(save(tmp_path / name, table, header, separator))
    np.testing.assert_allclose(values, VALUES, rtol=1e-6)
    assert times_s == pytest.approx(TIMES, abs=1e-15) if has_times else times_s is None


@pytest.mark.parametrize("digits", [4, 6, 18])
def test_rounded_times_are_even_but_not_those_with_a_row_missing(digits):
    times = np.array([float(f"{t:.{digits}e}") for t in 5e-11 * np.arange(100_000)])
    assert time_column.even_step(times) == pytest.approx(5e-11, rel=1e-6)
    assert time_column.even_step(np.delete(times, 70_000)) is None


@pytest.mark.parametrize("name", ["x.npy", "x.csv"])
def test_samples_are_one_column_or_i_and_q(tmp_path, name):
    pairs = VALUES[:, :2].astype(np.float32)
    for table in (pairs, np.c_[TIMES, pairs], pairs.view(np.complex64)):
        np.testing.assert_array_equal(read_all(save(tmp_path / name, table)), pairs.ravel())
    with open_recording(save(tmp_path / name, np.c_[TIMES, pairs[:, 0]])) as recording:
        assert (recording.is_complex, recording.rate_hz) == (False, 5e8)


@pytest.fixture(scope="module")
def hello():
    link = uwb_sdp.link_config("dense")
    samples = uwb_sdp.propagate(link, uwb_sdp.transmit(link, b"Hello"), "CM1", 16)
    z = delay_line_outputs(link, samples)
    return samples, np.c_[2e-9 * np.arange(len(z)), 0.9 + 0.01 * z]


def rx(path, *options, status=0):
    done = run_command("rx", *options, path, path.with_name("out"), status=status)
    assert status or path.with_name("out").read_bytes() == b"Hello"
    assert path.with_name("out").exists() != bool(status)
    return done.stderr


def test_a_circuits_outputs(tmp_path, hello):
    path = save(tmp_path / "z.csv", hello[1], "time" + ",v" * 32, fmt="%.6g")
    assert "(--causal)" in rx(path, "--outputs", status=1)
    assert "give --outputs" in rx(path, status=1)
    rx(path, "--outputs", "--causal", "--status", tmp_path / "status.csv")
    assert len((tmp_path / "status.csv").read_text().splitlines()) == 2


def test_a_simulators_samples_at_uneven_times(tmp_path, hello):
    fine = scipy.signal.resample_poly(hello[0], 4, 1)
    times = np.cumsum(np.random.default_rng(0).uniform(0.5, 3.5, len(fine) // 2))
    times = times[times < len(fine) - 1]
    values = scipy.interpolate.CubicSpline(np.arange(len(fine)), fine)(times)
    assert "resampled" in rx(save(tmp_path / "x.npy", np.c_[times * 1.25e-11, values]))


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda t: np.delete(t, 900, 0), "--outputs", "not evenly spaced, as at row 901"),
        (lambda t: np.c_[t[:, 0] / 4, t[::-1, 1:]], "--outputs", "rows are 5e-10 s apart"),
        (lambda t: t[:, :9], "--outputs --profile dense", "(periods, 32)"),
        (lambda t: np.where(t > 0.91, np.nan, t), "--outputs", "NaN"),
        (lambda t: np.where(t > 0.91, 9.9e37, t)[:, 1], "", "overload"),
        (lambda t: t[None], "--outputs", "a row or a table"),
        (lambda t: t.astype(object), "--outputs", "cannot be read as .npy"),
        (lambda t: t, "--outputs --rate 2e6", "--rate is for samples"),
        (lambda t: t[:, 1], "--causal", "give --outputs"),
    ],
)
def test_bad_input_is_named(tmp_path, hello, change, options, cause):
    assert cause in rx(save(tmp_path / "z.npy", change(hello[1])), *options.split(), status=1)


def test_text_that_is_damaged_or_too_long(tmp_path):
    path = tmp_path / "x.csv"
    for text, cause in [
        ("time,v\n0,0.5\n1,oops\n2,0.5\n", "line 3: 'oops'"),
        ("time,v\n0,0.5\n1,0.1\n0,0.5\n", "must rise"),
        ("1\n" * (2**21 + 1), "save it as a .npy file"),
    ]:
        path.write_text(text)
        assert cause in rx(path, status=1)
