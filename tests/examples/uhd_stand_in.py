"""Runs a flowgraph with a `gnuradio.uhd` that has no hardware, and prints the calls to it.

The air is the file "air". Like UHD, it clips a rate to its range and rounds it, with no error.
"""

import runpy
import sys
import types

import gnuradio
from gnuradio import blocks, gr

CLOCK_HZ, LOWEST_HZ, HIGHEST_HZ = 50e6, 2e5, 25e6


class Usrp(gr.hier_block2):
    def __init__(self, inputs, *arguments):
        ports = (gr.io_signature(count, count, 8) for count in (inputs, 1 - inputs))
        gr.hier_block2.__init__(self, "usrp", *ports)
        print("open", *map(repr, arguments))
        if inputs:
            self.connect(self, blocks.file_sink(8, "air"))
        else:
            self.connect(blocks.file_source(8, "air"), self)

    def set_samp_rate(self, rate):
        print("set_samp_rate", rate)
        self.rate = CLOCK_HZ / round(CLOCK_HZ / min(max(rate, LOWEST_HZ), HIGHEST_HZ))

    def get_samp_rate(self):
        return self.rate

    def get_samp_rates(self):
        return types.SimpleNamespace(start=lambda: LOWEST_HZ, stop=lambda: HIGHEST_HZ)


for name in ("set_center_freq", "set_gain", "set_normalized_gain", "set_antenna"):
    setattr(Usrp, name, lambda self, *values, name=name: print(name, *values))

gnuradio.uhd = sys.modules["gnuradio.uhd"] = types.SimpleNamespace(
    usrp_sink=lambda *arguments: Usrp(1, *arguments),
    usrp_source=lambda *arguments: Usrp(0, *arguments),
    stream_args=lambda cpu_format, **_: cpu_format,
)
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
