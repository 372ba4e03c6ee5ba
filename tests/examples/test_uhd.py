import numpy as np
import pytest

from support import ROOT, run_example

DATA = np.random.default_rng(0).bytes(1100)


@pytest.fixture
def usrp(examples, tmp_path):
    def run(example, options, status=0):
        script = (ROOT / "tests/examples/uhd_stand_in.py", examples / f"uhd_{example}.py")
        return run_example(tmp_path, *script, *options.split(), status=status)

    (tmp_path / "message.txt").write_bytes(DATA)
    (tmp_path / "air").write_bytes(bytes(800))
    return run


def test_every_option_reaches_the_radio(usrp, tmp_path):
    (tmp_path / "message.txt").rename(tmp_path / "other")
    shared = "--args serial=7 --rate 5e6 --freq 915e6"
    tuned = {"set_samp_rate 5000000.0", "set_center_freq 915000000.0 0"}
    said = usrp("tx", f"{shared} --antenna TX/RX --gain 0.25 --in-file other --channel CM1")
    opened = "open 'serial=7,' 'fc32'"
    sending = {f"{opened} 'burst_len'", "set_antenna TX/RX 0", "set_normalized_gain 0.25 0"}
    assert tuned | sending <= set(said.splitlines())
    assert np.fromfile(tmp_path / "air", np.complex64).imag.any()  # CM1's doing

    said = usrp("rx", f"{shared} --antenna RX2 --gain 31 --out-file heard")
    assert tuned | {opened, "set_antenna RX2 0", "set_gain 31.0 0"} <= set(said.splitlines())
    assert (tmp_path / "heard").read_bytes() == DATA
    assert "missing bytes 988-1099" in usrp("rx", f"{shared} --seconds 0.019", status=1)


@pytest.mark.parametrize("example", ["tx", "rx"])
def test_rates_are_read_back_and_no_antenna_is_no_call(usrp, example):
    said = usrp(example, "--rate 24e6", status=int(example == "rx"))
    assert "asked for 24 MS/s, but the radio gives 25 MS/s" in said and "set_antenna" not in said
    assert "range of 0.2 to 25 MS/s" in usrp(example, "--rate 1e5", status=1)
