"""The kernels' constants, read from their sources. The tests run on no build that is older."""

import ast
import re
from pathlib import Path
from types import SimpleNamespace

_ROOT = Path(__file__).resolve().parents[2]
# A number, a quotient of two, or a list in braces.
_CONSTANT = re.compile(r"constexpr [\w:]+ (\w+)(?:\[\])? = ([-+\d.ef\s,{}]+)(?:/ (\d+))?;")


def constants_of(path):
    found = {}
    for name, text, divisor in _CONSTANT.findall((_ROOT / path).read_text()):
        value = ast.literal_eval(text.replace("f", "").replace("{", "[").replace("}", "]").strip())
        found[name] = value / int(divisor) if divisor else value
    return SimpleNamespace(**found)


tuning = constants_of("lib/tuning.h")
