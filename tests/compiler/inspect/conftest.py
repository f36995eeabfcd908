import json
import shutil
from types import SimpleNamespace

import pytest

import shieldc
from tests.commands import run_shieldc
from tests.conftest import ROOT

# From s = 0, `leap` falls three times in ten, and `walk` leads to a ledge where one step falls one in ten.
LEDGE = """mdp
const double p;
module walker
  s : [0..3] init 0;
  [leap] s=0 -> p:(s'=2) + (1-p):(s'=3);
  [walk] s=0 -> (s'=1);
  [step] s=1 -> 0.1:(s'=2) + 0.9:(s'=3);
  [dive] s=1 -> (s'=2);
  [rest] s>1 -> true;
endmodule
label "fallen" = s=2;
"""


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """A copy of the examples, with a table beside each arena's spec."""
    folder = tmp_path_factory.mktemp("inspect") / "examples"
    shutil.copytree(ROOT / "examples", folder)
    for name in ("maze", "taxi", "factory", "office"):
        shieldc.compile(folder / f"{name}.toml", folder / f"{name}.shield", workers=1)
    shieldc.compile(folder / "maze.toml", folder / "singles.shield", joint=1, plans=0)
    shieldc.compile(folder / "maze.toml", folder / "planned.shield", joint=1)
    (folder / "ledge.prism").write_text(LEDGE)
    ledge = {"input": folder / "ledge.prism", "constants": {"p": 0.3}}
    shieldc.compile(**ledge, output=folder / "ledge.shield", unsafe='"fallen"', worst_case=True)
    shieldc.compile(**ledge, output=folder / "formula.shield", safe='G (s=1 => X !"fallen")')
    return folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The `shieldc` command, in this process and in an empty folder. A dict is passed as JSON."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        words = [json.dumps(word) if isinstance(word, dict) else str(word) for word in arguments]
        ended, out, err = run_shieldc(*words)
        assert ended == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in words else None)

    return run
