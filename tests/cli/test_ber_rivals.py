"""Rivals and analog faults, through the commands."""

import csv
import json

import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.measure import comparison
from gnuradio.uwb_sdp.measure.rivals.rival import Rival

from support import run_command

BER = "ber --profile sdr-dense --data-blocks 16 --ebn0 6 --max-channels 2 --workers 1"
OWN = """
from gnuradio import uwb_sdp
def same(link, samples):
    symbols = uwb_sdp.receive(link, samples, remove_tones=False).frames[0].symbols
    samples[:] = 0
    return symbols.ravel()
def deaf(link, samples):
    return None
def short(link, samples):
    return [1, -1]
"""


def points(folder, options, name="r"):
    run_command(*f"{BER} {options} --output {name}".split(), cwd=folder)
    return json.loads((folder / f"{name}.json").read_text())["points"]


def test_each_list_multiplies_the_curves_and_each_has_its_conversions(tmp_path):
    lists = "--rival-samples 2,all --rival-bits 1,all --rival-phases picked,even"
    ours, *rivals = points(tmp_path, f"--rival mmse,rake {lists}")
    link = uwb_sdp.link_config("sdr-dense", data_blocks=16)
    assert ours["conversions_per_bit"] == link.hardware.conversions_per_bit
    assert ours["errors"] == points(tmp_path, "", "alone")[0]["errors"] > 0
    keys = [(p["detector"], p["rival_samples"], p["rival_bits"], p["rival_phases"]) for p in rivals]
    assert len(set(keys)) == len(keys) == 12 and ("rake", 2, 1, "even") in keys
    for point in rivals:
        samples = 8 if point["rival_samples"] == "all" else 2
        assert point["conversions_per_bit"] == 2 * samples * 24 * 152 / 2048
    with open(tmp_path / "r.csv") as file:
        assert [int(row["errors"]) for row in csv.DictReader(file)][1:] == [
            p["errors"] for p in rivals
        ]


def test_a_users_rival_gets_the_same_samples(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    ours, same, deaf, mmse = points(tmp_path, "--rival mine:same,mine:deaf,mmse")
    assert same["detector"] == "mine:same" and same["errors"] == ours["errors"] > 0
    assert deaf["missed_frames"] == 2 and deaf["ber"] > 0.4 and mmse["ber"] < 0.02
    assert points(tmp_path, "--rival mine:same --clock-ppm 20", "drifting")[1]["ber"] < 0.05
    said = run_command(*BER.split(), "--rival", "mine:short", status=1, cwd=tmp_path).stderr
    assert "rival 'mine:short' must have shape (16, 128)" in said


def test_analog_faults_reach_our_receiver_alone_and_are_recorded(tmp_path):
    ideal = points(tmp_path, "--rival mmse", "ideal")
    faulty = points(tmp_path, "--rival mmse --analog noise=2 --analog output_bits=3")
    assert faulty[0]["errors"] > 2 * ideal[0]["errors"] and faulty[1] == ideal[1]
    settings = json.loads((tmp_path / "r.json").read_text())["settings"]
    assert (settings["analog_noise"], settings["analog_output_bits"]) == (2, 3)
    options = f"{BER} --rival mmse --analog noise=1 --output r"
    assert "analog_noise" in run_command(*options.split(), status=1, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--rival mmse --clock-ppm 20", "--clock-ppm"),
        ("--rival rake --carrier-offset 0.01", "--carrier-offset"),
        ("--rival rake --fading-rate 1e-6", "--fading-rate"),
        ("--rival rake --tone 0.1:3 --burst 20:5:900", "(--tone) or bursts (--burst)"),
        ("--rival mmse --profile sdr", "needs scheme 'dbpsk'"),
        ("--rival zf", "rake, mmse, mmse-soft"),
        ("--rival mmse --rival-samples 9", "--rival-samples must be from 1 to 8"),
        ("--rival mmse --rival-bits 0", "--rival-bits"),
        ("--rival mmse --rival-bits nan", "--rival-bits"),
        ("--rival mmse --rival-phases odd", "picked, even"),
        ("--rival-samples 4", "need --rival"),
        ("--analog offset=NaN", "offset must be"),
        ("--analog drift=1", "delay_error_ps"),
        ("--analog offset", "NAME=VALUE"),
        ("--analog offset=1 --analog offset=2", "twice"),
        ("--analog offset=1 --model true", "ideal correlator"),
        ("--output r.eps", "png, pdf, svg"),
    ],
)
def test_what_cannot_be_measured_is_refused_by_name(tmp_path, options, cause):
    assert cause in run_command(*f"{BER} {options}".split(), status=1, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_the_figures_of_the_comparison(tmp_path, monkeypatch):
    monkeypatch.setattr(comparison, "CHANNELS", {"CM1": {"data_blocks": 32}})
    monkeypatch.setattr(comparison, "CORRELATORS", ((4, 8),))
    monkeypatch.setattr(comparison, "RIVALS", {"rake": [Rival("rake", 1, 1, "even")]})
    monkeypatch.setattr(comparison, "FAULTS", {"offset": (3,)})
    options = f"figures --only rivals --channels 3 --workers 1 --output {tmp_path}"
    assert not main.main(options.split())
    with open(tmp_path / "rivals.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(row["receiver"], row["analog"]) for row in rows] == [
        ("autocorrelation, sdp", ""),
        ("rake", ""),
        ("autocorrelation, sdp", "offset=3"),
    ]
    assert 8 < float(rows[2]["ebn0_db"]) < 11 and rows[1]["ebn0_db"] == "inf"
    assert {path.name for path in tmp_path.glob("*.png")} == {"rivals.png", "analog.png"}
