"""Specs and flags: what they mean, and what a wrong one is told."""

import hashlib
import json
import shutil

import pytest

import shieldc
from shieldd import Shield
from shieldd._tables.container import read_table
from tests.commands import run_shieldc
from tests.conftest import ROOT

ARENA = '[arena]\nmap = "maze.lay"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/maze.lay", tmp_path)
    monkeypatch.chdir(tmp_path)


def risks(path):
    return {name: array.tobytes() for name, array in read_table(path).arrays.items()}


def test_flags_mean_what_the_keys_of_a_spec_do(tmp_path):
    keys = "wait = true\nslip = 0.1\nhazards = [[5, 3]]\ndecide_at = [[1, 3], [5, 1]]\n"
    keys += '[[adversary]]\ncount = 2\ngreed = 0.5\ndistance = "manhattan"\nreverse = false\npause = 0.2\n'
    keys += "[shield]\nhorizon = 3\n[rule]\nslack = 0.5"
    (tmp_path / "spec.toml").write_text(ARENA + keys)
    flags = [
        "--wait",
        "--slip",
        0.1,
        "--hazards",
        "[[5, 3]]",
        "--decide-at",
        "[[1, 3], [5, 1]]",
        "--greed",
        0.5,
    ]
    flags += ["--distance", "manhattan", "--no-reverse", "--pause", 0.2, "--horizon", 3, "--slack", 0.5]
    assert run_shieldc("compile", "spec.toml", "-o", "spec.shield").status == 0
    summary = json.loads(run_shieldc("compile", "maze.lay", "-o", "flags.shield", "--json", *flags).out)
    assert risks(tmp_path / "spec.shield") == risks(tmp_path / "flags.shield")
    assert (summary["adversaries"], summary["joint"], summary["shielded places"]) == (2, 2, 2)
    assert Shield.load("flags.shield").info()["rule"]["slack"] == 0.5


def test_a_flag_may_be_spelt_as_in_a_spec():
    spellings = (
        ["--no-reverse", "--wait", "--decide-at", "crossings", "--worst-case"],
        ["--reverse", "false", "--wait=True", "--decide_at=crossings", "--worst_case", "true"],
    )
    usual, spelt = (
        run_shieldc("compile", "maze.lay", "-o", "a.shield", "--json", *flags) for flags in spellings
    )
    assert json.loads(usual.out)["table"] == json.loads(spelt.out)["table"]


def test_constants_may_be_given_one_by_one(tmp_path):
    model = "mdp const int N; const double p; module m s:[0..N]; [go] s<N -> p:(s'=N) + 1-p:true; endmodule"
    (tmp_path / "m.prism").write_text(model)
    flags = ["--constants", "N=2", "--constants", "p=0.25", "--unsafe", "s=N", "--horizon", 1]
    assert run_shieldc("compile", "m.prism", "-o", "m.shield", *flags).status == 0
    assert Shield.load("m.shield").filter({"s": 0}).risk == {"go": 0.25}


def test_the_same_inputs_give_the_same_bytes_wherever_they_are(tmp_path):
    (tmp_path / "là bas").mkdir()
    shutil.copy("maze.lay", "là bas")
    for name in (".", "là bas"):
        shieldc.compile(f"{name}/maze.lay", f"{name}/maze.shield", horizon=4)
    assert (tmp_path / "maze.shield").read_bytes() == (tmp_path / "là bas/maze.shield").read_bytes()
    inputs = read_table(tmp_path / "maze.shield").header["provenance"]["inputs"]
    assert inputs == {"maze.lay": hashlib.sha256((tmp_path / "maze.lay").read_bytes()).hexdigest()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_spec_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = ARENA + "\n[shield]  \nhorizon = 3\n\n"
    (tmp_path / "clean.toml").write_text(text)
    (tmp_path / "SAVED.TOML").write_text(text, encoding, newline="\r\n")
    assert (
        shieldc.compile("clean.toml", "a.shield")["table"]
        == shieldc.compile("SAVED.TOML", "b.shield")["table"]
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("", "either [arena] or [model]"),
        ("[arena", "not valid TOML"),
        ("[arena]", "[arena] map is missing"),
        ('[arena]\nmap = "none.lay"', "none.lay: cannot read it"),
        (ARENA + "slipp = 0.1", "[arena] unknown key 'slipp'; known: map,"),
        (ARENA + "horizon = 3", "[arena] unknown key 'horizon'; it belongs under [shield]"),
        ("[robot]\nradius = 1\nmax_speed = 1", "max_turn is missing, and so are max_accel, max_turn_accel"),
        (ARENA + "slip = 1.5", "[arena] slip must be less than or equal to 1, not 1.5"),
        (ARENA + "slip = nan", "[arena] slip must be"),
        (ARENA + 'wait = "no"', "wait must be a valid boolean"),
        (ARENA + "hazards = [[0, 0]]", "hazards [0, 0] is a wall"),
        (ARENA + "hazards = [1, 1]", "hazards must be [x, y]"),
        (ARENA + "hazards = [[1, 1]]\ngoal = [[1, 1]]", "goal [1, 1] is also a hazard"),
        (ARENA + "decide_at = []", "no place to shield"),
        (ARENA + 'decide_at = "corners"', "'all' or 'crossings'"),
        (ARENA + "[adversary]\ncount = 1", "with double brackets"),
        (ARENA + "[[adversary]]\n[[adversary]]\ncount = true", "[[adversary]] number 2: count must be"),
        (ARENA + "[[adversary]]\ncount = 65", "less than or equal to 64"),
        (ARENA + '[[adversary]]\nbehavior = "chace"', "there is no file chace"),
        (ARENA + '[[adversary]]\nbehavior = "random"\ngreed = 0.2', "greed only applies"),
        (ARENA + '[shield]\nhorizon = "inf"', '"inf" is for models'),
        (ARENA + "[shield]\nhorizon = 0", "horizon must be greater than or equal to 1"),
        (ARENA + "[shield]\njoint = 4", "joint must be less than or equal to 3"),
        (ARENA + '[shield]\ngoal_mode = "guide"', "goal_mode needs a goal"),
        (ARENA + "[rule]\nmaxrisk = 0.1", "[rule] unknown key 'maxrisk'"),
        (ARENA + "[rule]\nguarantee = 0.1", "needs worst_case = true"),
    ],
)
def test_a_wrong_spec_gets_one_message_and_the_old_table_stays(tmp_path, spec, message):
    (tmp_path / "spec.toml").write_text(spec)
    (tmp_path / "old.shield").write_text("old")
    result = run_shieldc("compile", "spec.toml", "-o", "old.shield")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert (tmp_path / "old.shield").read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["maze.txt", "-o", "a.shield"], "not a spec (.toml), a map"),
        (["maze.lay", "-o", "maze.lay"], "not a name for a table"),
        (["maze.lay", "-o", "none/a.shield"], "there is no folder none"),
        (["maze.lay", "-o", "a.shield", "--unsafe", "x"], "'unsafe' is not a key of an arena"),
        (["maze.lay", "-o", "a.shield", "--hazards", "1,1"], "--hazards: write a list"),
        (["maze.lay", "-o", "a.shield", "--workers", 0], "must be above 0"),
    ],
)
def test_wrong_arguments(arguments, message):
    result = run_shieldc("compile", *arguments)
    assert result.status == 2
    assert message in result.err


def test_the_example_puts_adversaries_where_they_can_reach_the_avatar(tmp_path):
    (tmp_path / "split.lay").write_text("%%%%%%%%\n%P   % %\n%%%%%%%%")
    shieldc.compile("split.lay", "split.shield", count=2, hazards=[[3, 1]])
    assert Shield.load("split.shield").info()["example"] == {
        "avatar": [1, 1],
        "adversaries": [[4, 1], [2, 1]],
    }


def test_a_goal_out_of_reach_is_warned_of():
    result = run_shieldc("compile", "maze.lay", "-o", "a.shield", "--goal", "[[1, 1]]", "--horizon", 2)
    assert "warning: from 28 of 32 places no goal can be reached" in result.err
