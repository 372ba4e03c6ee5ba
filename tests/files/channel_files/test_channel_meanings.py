"""Whatever a file holds is used or named, and what could mean two things is refused."""

import numpy as np
import pytest
import scipy.io
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_files import read_and_tell, read_channels

from support import run_command

DELAYS, GAINS = np.array([0, 2.5, 7, 19]), np.array([1j, -0.5, 0.25 - 0.25j, 0.125])
SIZES, DEGREES = np.abs(GAINS), np.angle(GAINS, True)
DECIBELS = 20 * np.log10(SIZES)


def table(tmp_path, columns, header=""):
    np.savetxt(tmp_path / "h.csv", np.transpose(columns), "%.9f", ",", header=header, comments="")
    return tmp_path / "h.csv"


def workspace(tmp_path, **variables):
    scipy.io.savemat(tmp_path / "h.mat", variables)
    return tmp_path / "h.mat"


def cell(*items):
    result = np.empty(len(items), object)
    result[:] = items
    return result


def assert_rays(channels, delays=DELAYS, gains=GAINS, count=1):
    assert len(channels) == count
    for channel in channels:
        np.testing.assert_allclose([channel.delays_ns, channel.gains], [delays, gains], atol=1e-6)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("delay_ns,gain_db,phase_deg", [DELAYS, DECIBELS, DEGREES]),
        ("Phase (rad),Magnitude,Delay [us]", [np.angle(GAINS), SIZES, DELAYS / 1000]),
        ("delay_ns,power,phase_deg", [DELAYS, SIZES**2, DEGREES]),
        ("tap,delay_ns,Power (dB),phase_deg", [np.arange(4), DELAYS, DECIBELS, DEGREES]),
    ],
)
def test_columns_that_say_what_they_hold(tmp_path, header, columns):
    assert_rays(read_channels(table(tmp_path, columns, header)))
    assert_rays(read_channels(table(tmp_path, columns), header))


def test_an_index_places_taps_and_a_stated_rate_times_them(tmp_path):
    (taps,) = read_channels(
        table(tmp_path, [[1, 2, 4, 5], GAINS.real, GAINS.imag], "tap,real,imag")
    )
    np.testing.assert_allclose(taps, np.insert(GAINS, 2, 0))
    path = table(tmp_path, [GAINS.real, GAINS.imag], "# fs = 4 GHz\nreal,imag")
    assert_rays(read_channels(path), np.arange(4) / 4)


@pytest.mark.parametrize("rate", [{"fs": 4e9}, {"ts": 2.5e-10}, {"Ts_ns": 0.25}, {"fs_ghz": 4}])
def test_a_workspace_with_a_rate(tmp_path, rate):
    assert_rays(read_channels(workspace(tmp_path, h=GAINS, **rate)), np.arange(4) / 4)
    path = workspace(tmp_path, ch={"h": GAINS, **rate}, noise=np.ones(4))
    assert_rays(read_channels(path, variable="ch.h"), np.arange(4) / 4)


def test_structs_and_cells(tmp_path):
    rays = {"delay_ns": DELAYS, "gain": GAINS}
    channels, line, _ = read_and_tell(workspace(tmp_path, ch=rays, fs=2e10, note="text"))
    assert_rays(channels)
    assert "ch.delay_ns" in line and line.endswith("left out: fs, note")
    assert_rays(read_channels(workspace(tmp_path, ch=cell(rays, rays))), count=2)
    assert_rays(
        read_channels(
            workspace(tmp_path, rays=np.rec.fromarrays([DELAYS, GAINS], names="tau_ns,h"))
        )
    )
    assert_rays(read_channels(workspace(tmp_path, t_ns=DELAYS, h=np.tile(GAINS, (3, 1)))), count=3)
    path = workspace(tmp_path, responses=cell(GAINS, GAINS[:3], GAINS[:2]), distances=[1, 2, 3.0])
    channels, line, _ = read_and_tell(path)
    assert [len(each) for each in channels] == [4, 3, 2] and line.endswith("left out: distances")


SWEEP_GHZ = np.linspace(3, 5, 201)
SWEEP = np.exp(-2j * np.pi * np.outer(SWEEP_GHZ, DELAYS)) @ GAINS


@pytest.mark.parametrize(
    ("columns", "header", "cause", "cure", "gains"),
    [
        ([DELAYS, DECIBELS], "delay_ns,gain", "decibels", "delay_ns,gain_db", SIZES),
        ([DELAYS, SIZES, DEGREES], "", "magnitude", "delay_ns,magnitude,phase_deg", GAINS),
        ([DELAYS, DECIBELS, DEGREES], "", "gain_db", "delay_ns,gain_db,phase_deg", GAINS),
        (
            [DELAYS, SIZES, DEGREES],
            "delay_ns,mag,phase",
            "no unit",
            "delay_ns,mag,phase_deg",
            GAINS,
        ),
        ([DELAYS, SIZES, DEGREES], "delay_ns,gain,azimuth", "unknown", "delay_ns,gain,skip", SIZES),
        ([SWEEP_GHZ, SWEEP.real, SWEEP.imag], "", "frequencies", None, None),
        ([SWEEP_GHZ, SWEEP.real, SWEEP.imag], "freq_ghz,real,imag", "inverse FFT", None, None),
    ],
)
def test_what_could_mean_two_things_is_refused_and_can_be_said(
    tmp_path, columns, header, cause, cure, gains
):
    path = table(tmp_path, columns, header)
    with pytest.raises(ValueError, match=cause):
        read_channels(path)
    if cure:
        assert_rays(read_channels(path, cure), gains=gains)


def test_unnamed_rays_at_even_delays_still_load(tmp_path):
    rng, delays = np.random.default_rng(0), 700 + np.arange(150.0)
    gains = rng.standard_normal(300).view(complex) * np.exp(-np.arange(150) / 20)
    (channel,) = read_channels(table(tmp_path, [delays, gains.real, gains.imag]))
    np.testing.assert_allclose(channel.gains, gains, atol=1e-6)


def test_one_line_of_pairs(tmp_path):
    path = table(tmp_path, GAINS.view(float)[:, None])
    with pytest.raises(ValueError, match="--columns real,imag"):
        read_channels(path)
    np.testing.assert_allclose(read_channels(path, "real,imag"), [GAINS])
    np.testing.assert_allclose(read_channels(path, ["tap"]), [GAINS.view(float)])


def test_doubtful_workspaces(tmp_path):
    for variables, cause in [
        ({"h": GAINS, "ts": 0.167}, "no stated unit"),
        ({"h": GAINS, "x": DELAYS}, "--variable"),
        ({"a": GAINS, "b": GAINS[:3]}, "--variable"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_channels(workspace(tmp_path, **variables))
    path = workspace(tmp_path, y=GAINS, x=DELAYS)
    assert_rays(read_channels(path, "delay_ns,gain", "x,y"))
    with pytest.raises(ValueError, match="only y, x"):
        read_channels(path, variable="z")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.dat", b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("a.s2p", b"1 2 3", "Touchstone"),
        ("a.txt", b"! x\n# GHz S RI R 50\n1 2 3\n", "Touchstone"),
    ],
)
def test_other_formats_are_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_channels(tmp_path / name)


def test_the_command_and_python_take_the_same_words(tmp_path):
    path = workspace(tmp_path, ch={"h": np.c_[DELAYS, DECIBELS, DEGREES]}, other=[1, 2.0])
    said = run_command(
        "channel",
        "--channel",
        path,
        "--variable",
        "ch.h",
        "--columns",
        "delay_ns,gain_db,phase_deg",
        cwd=tmp_path,
    )
    assert "1 channel of rays" in said.stdout and "left out: other" in said.stdout
    link = uwb_sdp.link_config()
    with pytest.warns(UserWarning, match="left out: other"):
        told = uwb_sdp.propagate(
            link, [1], path, np.inf, variable="ch.h", columns="delay_ns,gain_db,phase_deg"
        )
    np.testing.assert_allclose(
        told, uwb_sdp.propagate(link, [1], uwb_sdp.Channel(DELAYS, GAINS), np.inf), atol=1e-6
    )
