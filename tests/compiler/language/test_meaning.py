"""Worked cases of what Storm alone would get wrong or refuse. test_random_expressions.py covers the kind."""

import json

import pytest

from tests.compiler.language.programs import bounded
from tests.models import shield_of


def coin(before="mdp", variables="", guard="s=0", after=""):
    return f"""{before}
        module flip s : [0..2]; {variables}
          [go] {guard} -> 0.25:(s'=1) + 0.75:(s'=2);
        endmodule {after}
        label "bad" = s=1;"""


@pytest.mark.parametrize(
    "text",
    [
        coin(before="const int START = 0; mdp", guard="s=START"),
        coin(before="mdp const int A = 3*B; const int B = 0;", guard="s=A"),
        coin(variables="lit : bool;", guard="s=0 & (lit <=> false)"),
        coin(guard="!s>0"),
        coin(after="system flip endsystem"),
        coin(variables="ma : [0..1];"),
        coin(
            variables="a : bool; b : bool; c : bool;", guard="s=0 & (a => b => c)"
        ),  # false, if grouped leftward
    ],
)
def test_valid_prism_compiles(tmp_path, text):
    shield = shield_of(tmp_path, text, unsafe='"bad"', horizon=1)
    assert shield.filter(shield.info()["example"]).risk == {"go": 0.25}


def test_a_negative_multiple_has_remainder_zero_in_prism(tmp_path):
    text = "mdp module belt x : [-3..0] init -2; [left] x=-2 -> (x'=-3); [right] x=-2 -> (x'=-1); endmodule"
    shield = shield_of(tmp_path, text + ' label "hit" = mod(x, 3) = 0;', unsafe='"hit"', horizon=1)
    assert shield.filter({"x": -2}).risk == {"left": 1, "right": 0}


def test_a_negative_multiple_has_remainder_zero_in_jani(tmp_path):
    update = [{"ref": "s", "value": {"op": "%", "left": "x", "right": 3}}, {"ref": "x", "value": "x"}]
    edge = {"location": "l", "action": "go", "destinations": [{"location": "l", "assignments": update}]}
    model = {
        "jani-version": 1,
        "name": "m",
        "type": "mdp",
        "actions": [{"name": "go"}],
        "variables": [bounded("x", -3, 3, -3), bounded("s", 0, 3, 1)],
        "automata": [
            {"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}
        ],
        "system": {"elements": [{"automaton": "a"}], "syncs": [{"synchronise": ["go"], "result": "go"}]},
    }
    shield = shield_of(tmp_path, json.dumps(model), ".jani", unsafe="s=0", horizon=1)
    assert shield.filter({"x": -3, "s": 1}).risk == {"go": 1}
