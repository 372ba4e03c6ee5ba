"""Files in the layouts of public measurements, with made-up responses."""

import numpy as np
import pytest
import scipy.io
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_files import read_channels

from support import ROOT, run_command, run_example, small_link

TAP_NS = 1 / 0.9984


def accumulator(rng, first=745, decay=9):
    """1016 integer taps of noise, and a response from `first` on."""
    size = np.full(1016, 100.0)
    size[first:] += 12000 * np.exp(-np.arange(1016 - first) / (2 * decay))
    taps = (
        size
        * np.exp(2j * np.pi * rng.random(1016))
        * np.where(size < 200, rng.rayleigh(size=1016), 1)
    )
    return np.round(taps)


def log_of(captures):
    lines = ["File:x_DecaWaveAllAccum.log, created by DecaRanging MP Version 3.05", ""]
    for first, taps in captures:
        head = (
            f"RX OK WInd(0735), HLP({first:04}.3125), PSC(0274)" if first else "RX E\0 WInd(0735)"
        )
        lines += [head, "Accum Len 1016", *(f"{t.real:.0f}, {t.imag:.0f}" for t in taps), ""]
        lines += ["TX Frame TimeStamp Raw  = 97 76DA1A45", "05 Tx time = 1.018e+001", ""]
    return "\r\n".join(lines)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_decaranging_log(tmp_path, encoding):
    rng = np.random.default_rng(0)
    captures = [(first, accumulator(rng, first or 700)) for first in (745, None, 751, 748)]
    (tmp_path / "1.log").write_bytes(log_of(captures)[:-900].encode(encoding))
    with pytest.warns(UserWarning, match="1 of a DecaRanging log's receptions"):
        found = read_channels(tmp_path / "1.log")
    for channel, (first, taps) in zip(found, captures[::2], strict=True):
        np.testing.assert_array_equal(channel.gains, taps[first - 5 :][:150])
        np.testing.assert_allclose(channel.delays_ns, np.arange(150) * TAP_NS)


def test_the_public_data_sets_folder(tmp_path):
    rng, folder = np.random.default_rng(0), tmp_path / "results"
    folder.mkdir()
    (folder / "anchors.csv").write_text("location,x,y\n1,7.76,8.1\n2,7.76,6.79\n")
    captures = [(745, accumulator(rng, decay=decay)) for decay in [*rng.permutation(21) + 3, 2, 2]]
    for number in (1, 8, 13, 18, 20, 21, 33, 34, 37, 42, 44, 56):
        (folder / f"{number}.log").write_text(log_of(captures))
    with pytest.warns(UserWarning, match="not channels: anchors.csv"):
        everything = read_channels(folder)
    assert len(everything) == 12 * 23

    run_example(tmp_path, ROOT / "examples/measured_channels.py", "results", "twelve")
    picked = [each.gains for each in read_channels(tmp_path / "twelve")]
    numbers = (3, 11, 11, 20, 7, 8, 16, 2, 6, 5, 8, 1)
    np.testing.assert_array_equal(picked, [everything[k].gains for k in numbers])


def test_a_whole_capture_in_a_plain_table(tmp_path):
    taps = accumulator(np.random.default_rng(1))
    np.savetxt(tmp_path / "h.csv", np.c_[taps.real, taps.imag], "%d", ",", header="real,imag")
    options = ["channel", "--profile", "sdr", "--channel", "h.csv"]
    said = run_command(*options, cwd=tmp_path).stderr
    assert "745 taps that look like noise" in said and "--cut" in said and "guard" not in said
    done = run_command(*options, "--cut", cwd=tmp_path)
    delay = float(done.stdout.split("mean excess delay")[1].split()[0])
    assert delay == pytest.approx(5 + 8.5, abs=1) and not done.stderr


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["CM1", "CM2", "CM3", "CM4"])
def test_a_models_own_taps_do_not_look_like_noise(model):
    link = small_link("paper", guard_symbols=64)
    for seed in range(5):
        taps, _ = uwb_sdp.channel_taps(link, uwb_sdp.draw_channel(model, seed))
        whole, cut = (uwb_sdp.propagate(link, [1], taps, np.inf, cut=cut) for cut in (False, True))
        np.testing.assert_array_equal(whole, cut)


@pytest.mark.parametrize("counts", [[20, 94, 79], [5]])
def test_the_task_groups_generator(tmp_path, counts):
    rng, valid = np.random.default_rng(0), np.arange(max(counts))[:, None] < counts
    delays = np.cumsum(rng.random(valid.shape), axis=0) * valid
    gains = (rng.standard_normal(valid.shape) + 1j) * valid
    others = {"t0": np.zeros(len(counts)), "cm_num": 1, "num_channels": len(counts)}
    scipy.io.savemat(tmp_path / "cm1.mat", {"t_ct": delays, "h_ct": gains, "np": counts, **others})
    for k, channel in zip(range(len(counts)), read_channels(tmp_path / "cm1.mat"), strict=True):
        np.testing.assert_array_equal(channel.delays_ns, delays[: counts[k], k])
        np.testing.assert_array_equal(channel.gains, gains[: counts[k], k])


@pytest.mark.parametrize("count", [2, 3, 150, 1000])
@pytest.mark.parametrize("in_columns", [False, True])
def test_a_table_of_responses(tmp_path, count, in_columns):
    rng = np.random.default_rng(count)
    table = np.array([accumulator(rng)[740:890] for _ in range(count)])
    np.save(tmp_path / "h.npy", table.T if in_columns else table)
    np.testing.assert_array_equal(read_channels(tmp_path / "h.npy"), table)


def test_a_table_that_could_be_either_is_refused(tmp_path):
    np.save(tmp_path / "h.npy", np.exp(1j * np.arange(1, 601)).reshape(20, 30))
    with pytest.raises(ValueError, match="each row or in each column"):
        read_channels(tmp_path / "h.npy")
