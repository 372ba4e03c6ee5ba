import hashlib
import json
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.recordings import open_recording
from gnuradio.uwb_sdp.files.sigmf_files import metadata_for

from support import ROOT, read_all, write_bare_sigmf

PARTS = np.arange(-100, 100) / 128
TYPES = ["i8", "u8"] + [
    f"{t}_{o}" for t in ("f64", "f32", "i32", "i16", "u32", "u16") for o in ("le", "be")
]


@pytest.mark.parametrize("domain", "rc")
@pytest.mark.parametrize("name", TYPES)
def test_every_sample_type(tmp_path, domain, name):
    bits = int(name[1:].split("_")[0])
    stored = {"f": PARTS, "i": PARTS * 2 ** (bits - 1), "u": (PARTS + 1) * 2 ** (bits - 1)}[name[0]]
    stored = stored.astype(f"{'>' if name.endswith('be') else '<'}{name[0]}{bits // 8}")
    np.testing.assert_array_equal(
        read_all(write_bare_sigmf(tmp_path / "x", stored, domain + name)), PARTS
    )


@pytest.mark.parametrize(("offset", "first"), [(0, 0), (10**10, 10**10), (1000, 0)])
def test_headers_between_captures_are_skipped(tmp_path, offset, first):
    starts = (0, 50, 200, 10**6)  # the last two are at the end and past it
    captures = [{"core:sample_start": first + k, "core:header_bytes": 8} for k in starts]
    stored = np.r_[9, 9, PARTS[:50], 9, 9, PARTS[50:]].astype("<f4")
    header = {"core:offset": offset}
    meta = write_bare_sigmf(tmp_path / "x", stored, "rf32_le", header, captures=captures)
    np.testing.assert_array_equal(read_all(meta), PARTS)


def test_a_capture_that_ends_within_a_sample(tmp_path):
    meta = write_bare_sigmf(tmp_path / "x", np.r_[PARTS, 1].astype("<f4"), "cf32_le")
    for arguments in ([meta], [tmp_path / "x.sigmf-data", "cf32_le"]):
        with pytest.warns(UserWarning, match="last 4 bytes"):
            np.testing.assert_array_equal(read_all(*arguments), PARTS)


def test_an_unknown_extension_is_refused_unless_optional(tmp_path):
    def meta(optional):
        declared = [{"name": "packing", "version": "1.0.0", "optional": optional}]
        return write_bare_sigmf(tmp_path / "x", PARTS, "rf64_le", {"core:extensions": declared})

    assert len(read_all(meta(True))) == len(PARTS)
    with pytest.raises(ValueError, match="'packing', which is not optional"):
        read_all(meta(False))


def test_the_extensions_document_names_every_field():
    header = json.loads(metadata_for(uwb_sdp.link_config()))["global"]
    text = (ROOT / "docs/uwb_sdp.sigmf-ext.md").read_text()
    ours = [key.removeprefix("uwb_sdp:") for key in header if key.startswith("uwb_sdp:")]
    assert all(f"`{name}`" in text for name in [*ours, *header["uwb_sdp:link"]])
    assert header["core:extensions"][0]["version"] in text.splitlines()[0]


def test_an_archive_with_a_dataset_of_another_name(tmp_path):
    meta = write_bare_sigmf(tmp_path / "x", PARTS, "rf64_le", {"core:dataset": "air.bin"})
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        archive.add(meta, "./a/a.sigmf-meta")
        archive.add(tmp_path / "x.sigmf-data", "./a/air.bin")
    np.testing.assert_array_equal(read_all(tmp_path / "a.sigmf"), PARTS)


@pytest.mark.parametrize("dataset", ["../x.sigmf-data", "..", "inner/y", "ABSOLUTE"])
def test_a_dataset_in_another_folder_is_refused(tmp_path, dataset):
    (tmp_path / "a/inner").mkdir(parents=True)
    for path in (tmp_path / "x.sigmf-data", tmp_path / "a/inner/y"):
        PARTS.tofile(path)
    header = {"core:dataset": dataset.replace("ABSOLUTE", str(tmp_path / "x.sigmf-data"))}
    with pytest.raises(ValueError, match="only the name of a file"):
        read_all(write_bare_sigmf(tmp_path / "a/x", PARTS, "rf64_le", header))


@pytest.mark.parametrize("name", ["x.sigmf-meta", "a.sigmf"])
@pytest.mark.parametrize("spoilt", [None, 0, 100, -1])
def test_the_hash_covers_the_whole_data_file(tmp_path, spoilt, name):
    """That has a header before the samples, and bytes behind them."""
    stored = np.r_[9, PARTS, 9]
    header = {"core:sha512": hashlib.sha512(stored).hexdigest().upper(), "core:trailing_bytes": 8}
    captures = [{"core:sample_start": 0, "core:header_bytes": 8}]
    if spoilt is not None:
        stored[spoilt] += 1
    write_bare_sigmf(tmp_path / "x", stored, "rf64_le", header, captures=captures)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for file in tmp_path.glob("x.*"):
            archive.add(file, file.name)
    if spoilt is None:
        np.testing.assert_array_equal(read_all(tmp_path / name), PARTS)
    else:
        with pytest.raises(ValueError, match="core:sha512"):
            read_all(tmp_path / name)


def make_archives(folder):
    write_bare_sigmf(folder / "x", PARTS.astype("<f4"), "cf32_le")
    files = sorted(folder.glob("x.*"))
    for suffix, mode in (("", "w"), (".gz", "w:gz"), (".xz", "w:xz")):
        with tarfile.open(folder / f"a.sigmf{suffix}", mode) as archive:
            for file in files:
                archive.add(file, f"x/{file.name}")
    with zipfile.ZipFile(folder / "a.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"x/{file.name}")
    return sorted(folder.glob("a.*"))


def test_archives(tmp_path):
    for path in make_archives(tmp_path):
        np.testing.assert_array_equal(read_all(path), PARTS)


@pytest.mark.filterwarnings("ignore:the capture is truncated")
def test_fuzzed_archives_are_read_or_refused(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for path in make_archives(tmp_path):
        data = np.frombuffer(path.read_bytes(), np.uint8)
        for _ in range(200):
            spoilt = data[: rng.integers(1, 2 * min(len(data), 5000))].copy()
            spoilt[rng.integers(len(spoilt))] = rng.integers(256)
            path.write_bytes(spoilt.tobytes())
            try:
                assert len(read_all(path)) <= len(PARTS)
            except (ValueError, OSError):
                refused += 1
    assert refused > 400


def test_fuzzed_metadata_gives_a_link_or_a_value_error(tmp_path):
    rng, refused = np.random.default_rng(1), 0
    wild = [
        None,
        True,
        -1,
        0,
        2**70,
        10**400,
        1e308,
        float("nan"),
        "",
        "x",
        [],
        [[1]],
        [1, 2],
        {},
        {"a": 1},
    ]
    meta = write_bare_sigmf(tmp_path / "x", PARTS.astype("<f4"), "cf32_le")
    original = metadata_for(uwb_sdp.link_config("sdr"))
    for _ in range(2000):
        document = json.loads(original)
        document["captures"][0]["core:header_bytes"] = 0
        document["global"] |= {"core:dataset": "x.sigmf-data", "core:trailing_bytes": 0}
        places = [
            document,
            document["global"],
            document["global"]["uwb_sdp:link"],
            document["captures"][0],
        ]
        place = places[rng.integers(4)]
        place[rng.choice(list(place))] = wild[rng.integers(len(wild))]
        meta.write_text(json.dumps(document))
        try:
            with open_recording(meta) as recording:
                assert uwb_sdp.link_config(**recording.link_settings).frame_bits <= 2**22
        except (ValueError, FileNotFoundError):
            refused += 1
    assert refused > 800


def test_huge_or_deep_metadata_is_refused(tmp_path):
    meta = write_bare_sigmf(tmp_path / "x", PARTS, "rf64_le")
    for text, cause in ((" " * 2**24 + "{}", "larger than"), ("[" * 10**5, "JSON")):
        meta.write_text(text)
        with pytest.raises(ValueError, match=cause):
            read_all(meta)
