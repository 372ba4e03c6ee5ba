"""uwb-sdp plot, on results that release 1.3 wrote."""

import json
import math
import re
from xml.etree import ElementTree

import pytest

from support import ROOT, run_command

OLD_JSON, OLD_CSV = (ROOT / f"tests/data/results-format1.{each}" for each in ("json", "csv"))


def plotted(folder, *arguments, status=0):
    done = run_command("plot", *arguments, status=status, cwd=folder)
    return done.stdout + done.stderr


def reading(rate=1e-3):
    a, b = json.loads(OLD_JSON.read_text())["points"][3:]
    return f"{a['ebn0_db'] + math.log(a['ber'] / rate) / math.log(a['ber'] / b['ber']):.2f} dB (95%"


def test_old_runs_and_a_new_one_in_a_journals_column(tmp_path):
    options = "ber --profile sdr-dense --rival mmse --ebn0 5,7 --max-channels 2 --output _a$&$.PDF"
    run_command(*options.split(), cwd=tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".PDF", ".csv", ".json", ".journal"}
    pdf = (tmp_path / "_a$&$.PDF").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/Type3" not in pdf

    # Release 1.0 wrote no caution.
    first = json.loads(OLD_JSON.read_text())
    for point in first["points"]:
        del point["caution"]
    (tmp_path / "first.json").write_text(json.dumps(first))
    said = plotted(tmp_path, "_a$&$", "first.json", OLD_CSV, "--output", "f.svg", "--at", 9e-4)
    assert said.count(reading(9e-4)) == 2 and said.count("not reached by 7 dB") == 2

    svg = ElementTree.parse(tmp_path / "f.svg").getroot()
    texts = {"".join(each.itertext()).strip() for each in svg.iterfind(".//{*}text")}
    assert {"_a$&$: mmse (all phases)", "first: sdp (wide)", "Eb/N0 (dB)"} <= texts
    # In grey, four curves must differ by their dashes.
    dashes = set(re.findall(r"stroke-dasharray: ([^;]*)", (tmp_path / "f.svg").read_text()))
    assert svg.get("width") == "252pt" and len(dashes) == 3


def test_a_table_that_a_spreadsheet_saved_or_that_joins_two_runs(tmp_path):
    table = OLD_CSV.read_text()
    saved = re.sub(r"(?<=\d)\.(?=\d)", ",", table.replace(",", ";"))
    (tmp_path / "saved.csv").write_text("My run\n\n" + saved.replace("ebn0", "EBN0"), "utf-16")
    assert reading() in plotted(tmp_path, "saved.csv")
    (tmp_path / "both.csv").write_text(table + table.replace("CM1", "CM2"))
    said = plotted(tmp_path, "both.csv", "--output", "both.png")
    assert said.count(reading()) == 2 and "channel=CM2: sdp" in said
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        ('"format": 1', '"format": 2', "", "upgrade"),
        ('"ebn0_db": 5.0', '"ebn0_db": NaN', "", "point 1: ebn0_db"),
        ('"points"', '"captures"', "", "not a result"),
        ('"bits"', '"packets"', f"{OLD_CSV}", "bits and others packets"),
        ("}", "", "", "r.json: Expecting"),
        ("", "", "missing", "there is no run 'missing'"),
        ("", "", "--at 0", "--at"),
        ("", "", "--output f.eps", "png, pdf, svg"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, old, new, options, cause):
    (tmp_path / "r.json").write_text(OLD_JSON.read_text().replace(old, new))
    assert cause in plotted(tmp_path, "r", *options.split(), status=1)
    assert len(list(tmp_path.iterdir())) == 1
