"""Everything that a program, a flowgraph or a shell script can rely on, as plain data.

To record a release: python tests/surface.py > tests/data/surface-VERSION.json
"""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import yaml
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cli import main


def _parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in listed
    ]


def _calls():
    found = {name: getattr(uwb_sdp, name) for name in uwb_sdp.__all__}
    for name, kind in list(found.items()):
        for member in dir(kind) if inspect.isclass(kind) else ():
            if member.startswith("set_") or member in ("counts", "damage", "predict"):
                function = getattr(kind, member)
                if "uwb_sdp" in getattr(function, "__module__", ""):
                    found[f"{name}.{member}"] = function
    return {name: _parameters(function) for name, function in found.items()}


def _attributes():
    link, model = uwb_sdp.link_config("sdr"), uwb_sdp.VolterraModel(np.ones((3, 3, 3)))
    results = {
        "link": link,
        "model": model,
        "channel": uwb_sdp.draw_channel("CM1", 0),
        "detection": uwb_sdp.detect(model, np.ones((1, 3))),
        "solution": uwb_sdp.solve_sdp(model, np.ones((1, 3))),
        "matrices": uwb_sdp.paper_matrices(link, [1.0]),
    }
    return {name: [a for a in dir(each) if a[0] != "_"] for name, each in results.items()}


def _links():
    found = {}
    for profile in ("paper", "sdr", "dense", "sdr-dense"):
        for front_end in ("wide",) if "dense" in profile else ("bank", "single", "wide"):
            link = uwb_sdp.link_config(profile, front_end=front_end)
            lengths = {"vectors": [link.correlator_outputs, link.model_outputs]}
            found[f"{profile} {front_end}"] = dataclasses.asdict(link) | lengths
    return found


def _companion():
    found = {}
    for file in sorted(Path(uwb_sdp.__file__).with_name("grc").glob("*.yml")):
        block = yaml.safe_load(file.read_text())
        entry = found[block["id"]] = {}
        for each in block["parameters"]:
            entry[each["id"]] = {"default": each.get("default"), "choices": each.get("options", [])}
        for side in ("inputs", "outputs"):
            ports = enumerate(block.get(side, []))
            entry[side] = [port.get("id", f"stream {k}") for k, port in ports]
    return found


def _commands():
    (commands,) = (a for a in main._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            flag: {"default": action.default, "choices": list(action.choices or [])}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.choices.items()
    }


def surface():
    parts = (_calls, _attributes, _links, _companion, _commands)
    return json.loads(json.dumps({part.__name__[1:]: part() for part in parts}))


if __name__ == "__main__":
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(each)}" for name, each in entries.items())
        + "}"
        for part, entries in surface().items()
    )
    print("{" + ",\n".join(lines) + "}")
