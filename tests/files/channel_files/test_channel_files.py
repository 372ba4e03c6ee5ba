import numpy as np
import pytest
import scipy.io
from gnuradio.uwb_sdp.files.channel_files import read_channels

DELAYS, GAINS = np.array([0, 1.5, 12.25]), np.array([1 + 2j, -0.5, 0.025 - 3j])
PLAIN = "delay_ns,real,imag\n0,1,2\n1.5,-0.5,0\n12.25,2.5e-2,-3\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="channel.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    (channel,) = read_channels(path)
    return channel


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.partition("\n")[2],
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        EUROPEAN.replace(";", " "),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ", ").replace("\n", "\r\n"),
        PLAIN.replace("-", "\u2212").encode("utf-8-sig"),
        EUROPEAN.encode("utf-16"),
        ("Messung K\xfcche, Raum 2\n\n" + EUROPEAN + ";;\n").encode("cp1252"),
        ("\ufeff" + EUROPEAN).encode("utf-16-be"),
        "# " + PLAIN,
        'Delay (ns),"Real","Imag"\n"0","1","2"\n"1,5","-0,5",0\n"12,25","0,025",-3',
        "delay_ns,gain\n0,1+2i\n1.5,-0.5\n12.25,0.025 - 3i\n",
        "0 1 + 2i\n1.5 -0.5 + 0i\n12.25 2.5e-02 - 3i\n",
        "delay_ns,real,imag,note\n0,1,2,direct; strong\n1.5,-0.5,0,\n12.25,2.5e-2,-3,back wall\n",
        "delay_ns,real,imag,note\n0,1,2\n1.5,-0.5,0\n12.25,2.5e-2,-3,wall\n",
        "room;delay_ns;gain\nhall;0;1+2i\nhall;1,5;-0,5\nhall;12,25;0,025-3i\n",
        "0,1,2,LOS\n1.5,-0.5,0,LOS\n12.25,2.5e-2,-3,LOS\n",
        ",gain,delay [s]\n0,(1+2j),0\n1,(-0.5+0j),1.5e-9\n2,(0.025-3j),1.225e-8\n",
    ],
)
def test_rays_as_people_save_them(tmp_path, content):
    channel = read(tmp_path, content)
    np.testing.assert_allclose(channel.delays_ns, DELAYS)
    np.testing.assert_allclose(channel.gains, GAINS)


@pytest.mark.parametrize(
    "content",
    [
        "1\n-0.5\n0.25",
        "1,-0.5,0.25",
        "My taps\n1;-0,5;0,25",
        "tap\n1\n-0,5\n0,25",
        "re im\n1 0\n-.5 0\n.25 0",
        'tap\n1\n"-0,5"\n0,25',
    ],
)
def test_taps(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), [1, -0.5, 0.25])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,5\n1,25\n", "two columns or a decimal comma"),
        ("0.0,1.0\n1.0,0.5\n", "two unnamed columns"),
        ("delay,gain\n0,1\n", "no unit"),
        ("delay_ns,gain\n0,1\n1e-9,1\n", "seconds"),
        ("delay_ns;gain\n0;1,250\n3;2,500\n", "decimals or thousands"),
        ("delay_ns;gain\n0,5;1.250\n", "line 2"),
        ("real;imag\n-349;152\n-15.678;-1.098\n", "line 3: the point in '-15.678'"),
        ("tap\n612\n4.210\n", "decimals or thousands"),
        ("room,tap\nhall,1\nhall,2\nlab,3\nlab,4\n", "column 'room'"),
        ("tap,label\n1,a1\n0.5,2\n", "column 'label'"),
        ("delay_ns,loss\n0,-3\n", "loss"),
        (PLAIN + "13,1\n", "line 5 has 2 values"),
        (PLAIN.replace("-0.5", "oops"), "line 3: 'oops'"),
        (PLAIN.replace("0,1,2", "x,1,2"), "line 2: 'x'"),
        (PLAIN.replace("-0.5", "nan"), "line 3"),
        ("tap\n1\n(0.5)\n", "brackets"),
        ("tap\nn/a\n0.5\n", "line 2: 'n/a'"),
        ("tap\n1\n#DIV/0!\n0.5\n", "line 3"),
        ("tap\n1\n\n0.5\n", "line 3 is empty"),
        ("", "no rows"),
        (PLAIN.encode("utf-16-le"), "without a byte-order mark"),
        ("tap\n0\n0\n", "all zero"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_unit_beyond_ascii(tmp_path, encoding):
    content = "Delay (\xb5s);Magnitude;Phase (\xb0)\n0;1;0\n0,02;0,5;90\n".encode(encoding)
    channel = read(tmp_path, content)
    np.testing.assert_allclose([channel.delays_ns, channel.gains], [[0, 20], [1, 0.5j]], atol=1e-12)


def save_binaries(folder):
    np.save(folder / "a.npy", np.c_[DELAYS, GAINS.real, GAINS.imag])
    np.save(folder / "b.npy", np.c_[DELAYS, GAINS])
    scipy.io.savemat(folder / "c.mat", {"delays_ns": DELAYS, "gains": GAINS[:, None], "fs": 2e10})
    np.savez(
        folder / "d.npz", delay_ns=np.tile(DELAYS, 2), gain=np.tile(GAINS, 2), offsets=[0, 3, 6]
    )


def test_binary_files_and_folders(tmp_path):
    save_binaries(tmp_path)
    scipy.io.savemat(tmp_path / "e.mat", {"anything": GAINS, "note": "text"})
    np.save(tmp_path / "f.npy", GAINS)
    *rays, from_mat, from_npy = read_channels(tmp_path)
    assert len(rays) == 5
    for channel in rays:
        np.testing.assert_allclose([channel.delays_ns, channel.gains], [DELAYS, GAINS])
    np.testing.assert_array_equal([from_mat, from_npy], [GAINS, GAINS])


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{"a": 1}]), allow_pickle=True)
    with pytest.raises(ValueError, match="cannot be read"):
        read_channels(tmp_path / "x.npy")


def test_fuzzed_files_load_or_are_refused(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    save_binaries(tmp_path)
    (tmp_path / "g.csv").write_text(PLAIN)
    for original in sorted(tmp_path.iterdir()):
        data = np.frombuffer(original.read_bytes(), np.uint8)
        for _ in range(12 if original.suffix == ".mat" else 150):  # each starts a process
            spoilt = data[: rng.integers(1, 2 * len(data))].copy()
            spoilt[rng.integers(len(spoilt), size=2)] = rng.choice(data), rng.integers(256)
            path = tmp_path / f"spoilt{original.suffix}"
            path.write_bytes(spoilt.tobytes())
            try:
                assert all(np.isfinite(getattr(c, "gains", c)).all() for c in read_channels(path))
            except ValueError as error:
                assert "spoilt" in str(error)
                refused += 1
    assert 150 < refused < 600
