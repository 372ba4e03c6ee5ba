"""`tx` and `rx` on standard input and output, and under signals."""

import contextlib
import os
import select
import signal
import subprocess

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.received_file import ReceivedFile

from support import COMMAND, ROOT, run_command, run_python, wait_for, write_bare_sigmf

DATA = np.random.default_rng(0).bytes(2500)
LINK = uwb_sdp.link_config("sdr-dense")
TX = ["tx", "--profile", "sdr-dense"]
RX = ["rx", "--profile", "sdr-dense", "--format", "cf32"]
PIPE = subprocess.PIPE


@contextlib.contextmanager
def started(*arguments, stdin=PIPE, **options):
    options |= {"stdin": stdin, "stdout": PIPE, "stderr": PIPE, "bufsize": 0}
    with subprocess.Popen([COMMAND, *arguments], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_exactly(pipe, count):
    data = b""
    while len(data) < count:
        assert select.select([pipe], [], [], 100)[0]
        more = pipe.read(count - len(data))
        assert more
        data += more
    return data


def test_a_file_through_pipes_and_a_channel():
    with started(*TX, "--fec", "-", "-") as tx:
        sent, said = tx.communicate(DATA, timeout=100)
    assert f"wrote {len(sent) // 8} samples" in said.decode() and tx.returncode == 0
    heard = uwb_sdp.propagate(LINK, np.frombuffer(sent, "<c8"), "CM1", 12)
    with started(*RX, "-", "-") as rx:
        got, said = rx.communicate(heard.tobytes(), timeout=100)
    assert got == DATA and b"wrote standard output" in said and rx.returncode == 0


def test_live_bytes_pass_from_tx_to_rx_while_both_pipes_are_open():
    with started(*TX, "-", "-") as tx, started(*RX, "-", "-", stdin=tx.stdout) as rx:
        for data in (b"hello", DATA[:988], DATA):
            tx.stdin.write(data)
            assert read_exactly(rx.stdout, len(data)) == data
        tx.stdin.close()
        assert (tx.wait(100), rx.wait(100), rx.stdout.read()) == (0, 0, b"")


def test_packets_come_out_while_the_pipe_pauses_within_a_sample():
    samples = np.concatenate([uwb_sdp.transmit(LINK, bytes([k]) * 4) for k in range(3)])
    with started(*RX, "-", "-") as rx:
        data = memoryview(samples.tobytes() + b"odd")
        while data:
            data = data[rx.stdin.write(data) :]
        assert read_exactly(rx.stdout, 12) == bytes([0] * 4 + [1] * 4 + [2] * 4)

        # The input is quiet again, and nobody reads the output any more.
        rx.stdout.close()
        rx.stdin.write(bytes(5) + uwb_sdp.transmit(LINK, b"for nobody").tobytes())
        assert rx.wait(100) == 1 and b"standard output: Broken pipe" in rx.stderr.read()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_tx_on_a_quiet_pipe_and_leaves_no_file(tmp_path, stop):
    with started(*TX, "-", "out", cwd=tmp_path) as tx:
        tx.stdin.write(DATA)
        wait_for(lambda: any(file.stat().st_size for file in tmp_path.iterdir()))
        tx.send_signal(stop)
        assert tx.wait(100) == 130 and tx.stderr.read() == b"uwb-sdp tx: interrupted\n"
    assert not os.listdir(tmp_path)


SIGNAL_ON_ANOTHER_THREAD = """
import os, select, signal, sys, threading, time
from gnuradio.uwb_sdp.cli.main import main

def stop_once_it_waits():
    while select.select([0], [], [], 0)[0]:
        time.sleep(0.01)
    time.sleep(0.5)
    signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

quiet, held_open = os.pipe()
os.dup2(quiet, 0)
os.write(held_open, bytes(2048))
threading.Thread(target=stop_once_it_waits, daemon=True).start()
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("command", [TX, RX])
def test_a_signal_that_does_not_break_the_wait_for_a_quiet_pipe_is_heeded(tmp_path, command):
    done = run_python(SIGNAL_ON_ANOTHER_THREAD, *command, "-", "out", status=130, cwd=tmp_path)
    assert "interrupted" in done.stderr


@pytest.mark.parametrize("name", ["-", "/dev/stdout", "/dev/fd/1", "link"])
def test_standard_output_gets_the_bytes_alone_under_any_name(tmp_path, name):
    (tmp_path / "link").symlink_to("/dev/stdout")
    done = run_command("rx", ROOT / "tests/data/format2-sdr-dense.sigmf-meta", name, cwd=tmp_path)
    assert done.stdout == "UWB, dbpsk\n" and "1 packets good" in done.stderr
    assert os.listdir(tmp_path) == ["link"]


def test_a_file_that_is_appended_to_keeps_its_lines(tmp_path):
    meta = write_bare_sigmf(tmp_path / "x", uwb_sdp.transmit(LINK, b"new\n"), "cf32_le")
    (tmp_path / "log").write_text("earlier\n")
    with open(tmp_path / "log", "a") as log:
        run_command("rx", meta, f"/dev/fd/{log.fileno()}", pass_fds=[log.fileno()])
    assert (tmp_path / "log").read_text() == "earlier\nnew\n"


def test_the_status_can_take_standard_output_and_a_file_can_be_called_dash(tmp_path):
    meta = ROOT / "tests/data/format2-sdr-dense.sigmf-meta"
    done = run_command("rx", "--status", "-", meta, "./-", cwd=tmp_path)
    assert len(done.stdout.splitlines()) == 2 and (tmp_path / "-").read_text() == "UWB, dbpsk\n"
    assert "also the output" in run_command("rx", "--status", "-", meta, "-", status=1).stderr


@pytest.mark.parametrize("is_live", [False, True])
def test_a_pipe_waits_at_a_files_gap_but_not_at_a_live_streams(tmp_path, is_live):
    with open(tmp_path / "out", "wb") as out:
        file, shown = ReceivedFile(f"/dev/fd/{out.fileno()}"), []
        for offset in (0, 4, 2):
            file.add({"offset": offset} | ({} if is_live else {"total": 8}), b"abcdef"[offset:][:2])
            file.show()
            shown.append((tmp_path / "out").read_bytes())
        file.save(is_good=False)
    if is_live:
        assert shown == [b"ab", b"ab\0\0ef", b"ab\0\0ef"] and "missing bytes 2-3" in file.fault()
    else:
        assert shown == [b"ab", b"ab", b"abcdef"] and file.fault() == "missing bytes 6-7"
    assert (tmp_path / "out").read_bytes() == shown[-1] + bytes(0 if is_live else 2)
