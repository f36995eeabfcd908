"""Safety formulas, against Storm's own LTL checker."""

import random
import re

import pytest

from shieldd import InputError, RequestError
from tests.models import RandomMdp, shield_of, storm_values


def unrolled(body, first, last, connective):
    return f" {connective} ".join("(X " * step + f"({body})" + ")" * step for step in range(first, last + 1))


def random_formula(rng, depth):
    """A safety formula as we write it and as Storm does, which has no W, => or bounds in LTL."""
    if depth == 0:
        atom = rng.choice(['"p"', '"q"', '!"p"', '!"q"', '!"bad"'])
        return atom, atom
    (a, storm_a), (b, storm_b) = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"G ({a})", f"G ({storm_a})"),
            (f"X ({a})", f"X ({storm_a})"),
            (f"({a}) & ({b})", f"({storm_a}) & ({storm_b})"),
            (f"({a}) | ({b})", f"({storm_a}) | ({storm_b})"),
            (f'G ("p" => ({a}))', f'G (!"p" | ({storm_a}))'),
            (f"({a}) W ({b})", f"(({storm_a}) U ({storm_b})) | (G ({storm_a}))"),
            (f"!(F !({a}))", f"G ({storm_a})"),
            (f"F<=2 ({a})", unrolled(storm_a, 0, 2, "|")),
            (f"G<=2 ({a})", unrolled(storm_a, 0, 2, "&")),
            (f"F[1,2] ({a})", unrolled(storm_a, 1, 2, "|")),
            (f"({a}) U<=1 ({b})", f"({storm_b}) | (({storm_a}) & (X ({storm_b})))"),
        ]
    )


def test_formulas_agree_with_storm(tmp_path):
    telling = 0
    for seed in range(60):
        mdp = RandomMdp.make(seed)
        ours, theirs = random_formula(random.Random(seed), 2)
        shield = shield_of(tmp_path, mdp.prism(), safe=ours, horizon="inf", worst_case=True)
        # The tautology makes Storm take its LTL route even for a formula without a temporal operator.
        path = f'[({theirs}) & (X ("p" | !"p"))]'
        most, least = (storm_values(tmp_path / "model.prism", f"{p}=? {path}") for p in ("Pmax", "Pmin"))
        for state in range(len(mdp.moves)):
            decision = shield.filter({"s": state}, monitor=0)
            assert min(decision.risk.values()) == pytest.approx(1 - most[state], abs=1e-9), ours
            assert max(decision.worst.values()) == pytest.approx(1 - least[state], abs=1e-9), ours
            telling += 0 < most[state] < 1
    assert telling > 50


SWITCH = """mdp module m on:bool; [up] true -> (on'=true); [down] true -> (on'=false); endmodule
label "on" = on;"""


def test_an_episode_carries_the_monitor(tmp_path):
    episode = shield_of(tmp_path, SWITCH, safe='G ("on" => F<=2 !"on")').episode()
    run = [False, True, True, False, True, True, True, False]
    seen = [(d.status, d.allowed) for d in (episode.filter({"on": on}) for on in run)]
    free, forced, lost = ("ok", ["up", "down"]), ("ok", ["down"]), ("unsafe", ["up", "down"])
    assert seen == [free, free, forced, free, free, forced, lost, lost]


def test_a_request_without_the_monitor_is_refused(tmp_path):
    shield = shield_of(tmp_path, SWITCH, safe="G (on => X !on)")
    with pytest.raises(RequestError, match="needs `monitor`"):
        shield.filter({"on": True})
    with pytest.raises(RequestError, match="no monitor state 99"):
        shield.filter({"on": True}, monitor=99)


def test_a_long_deadline_needs_few_monitor_states(tmp_path):
    shield = shield_of(tmp_path, SWITCH, safe='G ("on" => F<=500 !"on")', horizon=1)
    episode = shield.episode()
    assert [episode.filter({"on": True}).allowed for _ in range(500)] == [["up", "down"]] * 499 + [["down"]]


def test_a_list_with_the_operator_before_each_part_needs_no_parentheses(tmp_path):
    episode = shield_of(tmp_path, SWITCH, safe="G (on => X !on) & G (!on => X on)").episode()
    assert [episode.filter({"on": on}).allowed for on in (False, True)] == [["up"], ["down"]]


def test_unsafe_and_safe_add_up(tmp_path):
    shield = shield_of(tmp_path, SWITCH, safe="X on", unsafe="on", horizon=1)
    assert shield.filter({"on": False}, monitor=0).risk == {"up": 1, "down": 1}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ('F "on"', "not a safety formula"),
        ('G F "on"', "not a safety formula"),
        ('!(G "on")', "not a safety formula"),
        ('(G "on") => "on"', "not a safety formula"),
        ('"on" U !"on"', "not a safety formula"),
        ('G "on" & "on"', "tools disagree"),
        ('G ("on") & ("on")', "tools disagree"),
        ('G ("on" => X "on") & "on"', "tools disagree"),
        ('G !"on" | X "on"', "tools disagree"),
        ('G "on" & F<=3 "on"', "tools disagree"),
        ('G "on" & ((G "on") & "on")', "tools disagree"),
        ('"on" W "on" | "on"', "tools disagree"),
        ('G ("on"', "expected ')' at the end"),
        ('F<=5000 "on"', "a number of steps up to 1,000"),
        ('G "off"', "safe: no label 'off'"),
        ('G ("on" => F[20,20] "on")', "more than 4,096 states"),
        ("(" * 3000 + '"on"' + ")" * 3000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_formulas_outside_the_fragment_are_refused(tmp_path, formula, message):
    with pytest.raises(InputError, match=re.escape(message)):
        shield_of(tmp_path, SWITCH, safe=formula)
