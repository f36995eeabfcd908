"""POMDPs, against every plan that a controller could have, and against Storm's winning region."""

import json
import random
import re
from functools import cache
from itertools import product

import numpy as np
import pytest
import stormpy
import stormpy.pomdp

import shieldc
from shieldc._model import supports
from shieldc._model.pomdp import compile_pomdp
from shieldc._model.problem import read_problem
from shieldc._model.spec import ModelSpec
from shieldd import InputError, RequestError, Shield
from tests.commands import run_shieldc
from tests.models import shield_of

SIZE, ACTIONS = 7, "ab"
# The tiger is behind door 1 or 2. Listening tells which; peeking may, and may wake it.
TIGER = """pomdp
observables stage, heard endobservables
module m
  tiger : [0..2]; heard : [0..2]; stage : [0..3];
  [begin] stage=0 -> 0.5:(tiger'=1)&(stage'=1) + 0.5:(tiger'=2)&(stage'=1);
  [listen] stage=1 -> (heard'=tiger);
  [peek] stage=1 -> 0.1:(stage'=2) + 0.9:(heard'=tiger);
  [one] stage=1 -> (stage'=tiger=1 ? 2 : 3);
  [two] stage=1 -> (stage'=tiger=2 ? 2 : 3);
endmodule
label "eaten" = stage=2;
"""
START, DEAF, HEARD = ({"stage": stage, "heard": heard} for stage, heard in ((0, 0), (1, 0), (1, 1)))


class RandomPomdp:
    """State 0 is bad and 1 is the goal. A run starts in 2 or 4, and the controller sees if s is odd."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.chances = np.zeros((len(ACTIONS), SIZE, SIZE))
        for action, state in product(range(len(ACTIONS)), range(SIZE)):
            for to in rng.choices(range(SIZE), [1, 2, 3, 3, 3, 3, 3], k=2):
                self.chances[action, state, to] += 0.5

    def prism(self):
        commands = [
            f"[{name}] s={state} -> " + " + ".join(f"{p}:(s'={to})" for to, p in enumerate(row) if p) + ";"
            for name, matrix in zip(ACTIONS, self.chances, strict=True)
            for state, row in enumerate(matrix)
        ]
        module = ["module m", f"s:[0..{SIZE - 1}];", *commands, "endmodule"]
        return "\n".join(["pomdp", 'observable "odd" = mod(s, 2) = 1;', *module, "init s=2 | s=4 endinit"])

    def histories(self, shield):
        """For each set of states that fits a history, the shield's decision and each step's next set."""
        found, waiting = {}, [(frozenset({2, 4}), 0)]
        for states, monitor in waiting:
            decision = shield.filter({"odd": min(states) % 2 == 1}, monitor=monitor)
            if states in found:
                assert decision == found[states][0]
                continue
            found[states] = decision, {}
            for name, odd in product(ACTIONS, (0, 1)):
                reached = self.chances[ACTIONS.index(name), list(states)].any(axis=0)
                if following := frozenset(s for s in range(odd, SIZE, 2) if reached[s]):
                    found[states][1][name, odd] = following
                    waiting.append((following, decision.monitor + 1 + shield.info()["actions"].index(name)))
        return found

    def plans(self, horizon):
        """By first action, every plan's risk in each state. A plan may depend on all that it sees."""
        odd, later = np.arange(SIZE) % 2 == 1, [np.zeros(SIZE)]
        for _ in range(horizon):
            outcomes = np.array([np.where(odd, one, other) for one, other in product(later, repeat=2)])
            outcomes[:, 0] = 1
            by_action = outcomes @ self.chances.transpose(0, 2, 1)
            later = np.concatenate(by_action)
        return dict(zip(ACTIONS, by_action, strict=True))

    def failures(self, histories, choose, must_win):
        """The chance of failing from each set and true state, if `choose` gives the actions to draw from."""
        pairs = [(states, state) for states in histories for state in states]
        chain = np.zeros((len(pairs), len(pairs)))
        for number, (states, state) in enumerate(pairs):
            decision, following = histories[states]
            if state == 0 or (state == 1 and must_win):
                chain[number, number] = 1
                continue
            for name, to in product(choose(decision), range(SIZE)):
                if chance := self.chances[ACTIONS.index(name), state, to]:
                    chain[number, pairs.index((following[name, to % 2], to))] += chance / len(
                        choose(decision)
                    )
        ends = np.linalg.matrix_power(chain, 2**20) @ [state == must_win for _, state in pairs]
        return dict(zip(pairs, 1 - ends if must_win else ends, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_a_risk_bounds_the_best_plan_in_every_state_that_fits(tmp_path, seed):
    pomdp = RandomPomdp(seed)
    shield = shield_of(tmp_path, pomdp.prism(), unsafe="s=0", horizon=3, worst_case=True)
    plans = pomdp.plans(3)
    for states, (decision, _) in pomdp.histories(shield).items():
        assert (decision.exact, decision.upper) == (False, decision.risk)
        for name, risk in decision.risk.items():
            by_plan = plans[name][:, list(states)].max(axis=1)
            least = 1 if 0 in states else by_plan.min()
            assert risk >= least - 1e-12
            assert (risk == 0) == (least == 0)
            assert decision.worst[name] >= by_plan.max() - 1e-12


@pytest.mark.parametrize("goal", [None, "s=1"])
@pytest.mark.slow
def test_a_random_agent_behind_the_strictest_shield_fails_no_more_than_promised(tmp_path, goal):
    promises = []
    for seed in range(60):
        pomdp = RandomPomdp(seed)
        keys = {"goal": goal} if goal else {}
        histories = pomdp.histories(shield_of(tmp_path, pomdp.prism(), unsafe="s=0", horizon="inf", **keys))
        for (states, _), failure in pomdp.failures(histories, lambda it: it.allowed, bool(goal)).items():
            if risks := histories[states][0].risk:
                promises.append(min(risks.values()))
                assert failure <= promises[-1] + 1e-6, (seed, states)
    assert promises.count(0) > 20
    assert sum(0 < promise < 1 for promise in promises) > 20


def test_what_follows_an_unseen_goal_does_not_loosen_the_shield(tmp_path):
    """The run may have ended in 1, after which all is lost; or it is in 2 and then 4, where b is fatal."""
    text = """pomdp observable "blind" = true; module m s:[0..5] init 5;
    [a] true -> 0.5:(s'=s=5 | s=4 ? 1 : s=2 ? 4 : 0) + 0.5:(s'=s=5 ? 2 : s=4 ? 1 : s=2 ? 4 : 0);
    [b] true -> (s'=0); endmodule"""
    episode = shield_of(tmp_path, text, unsafe="s=0", goal="s=1", horizon="inf").episode()
    decisions = [episode.filter({"blind": True}, "b") for _ in range(3)]
    assert decisions[0].risk["a"] == 0
    assert [decision.allowed for decision in decisions] == [["a"]] * 3


@pytest.fixture(scope="module")
def tiger(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiger")
    shield_of(folder, TIGER, unsafe="eaten", horizon="inf", worst_case=True)
    return folder / "model.shield"


def test_an_episode_carries_the_history(tiger):
    shield = Shield.load(tiger)
    assert {variable["name"] for variable in shield.info()["variables"]} == {"stage", "heard"}
    episode = shield.episode()
    episode.filter(START, "begin")
    decision = episode.filter(DEAF, "one")
    assert decision.risk == pytest.approx({"listen": 0, "peek": 0.1, "one": 1, "two": 1})
    assert decision.action == "listen"
    assert episode.filter(HEARD).allowed == ["listen", "two"]


def test_a_request_that_fits_no_history_is_refused(tiger):
    shield = Shield.load(tiger)
    first = shield.filter(START, monitor=0)
    for state, monitor, message in (
        (DEAF, None, "needs `monitor`"),
        (DEAF, 0, "cannot give this observation at the start"),
        (DEAF, first.monitor, "the index of the action taken"),
        (HEARD, first.monitor + 1, "cannot give this observation after this history"),
        (START | {"tiger": 0}, 0, "unknown variable 'tiger'"),
    ):
        with pytest.raises(RequestError, match=message):
            shield.filter(state, monitor=monitor)


def test_budgets_guarantees_and_packed_rows(tiger):
    shield = Shield.load(tiger)
    episode = shield.episode(budget=0.15)
    monitor = episode.filter(START, "begin").monitor + 1
    assert episode.filter(DEAF, "peek").action == "peek"
    assert episode.filter(HEARD, "peek").overridden
    assert shield.filter(DEAF, monitor=monitor, guarantee=0.5).status == "fallback"

    names = [variable["name"] for variable in shield.info()["variables"]]
    rows = [[*map(START.get, names), 0], [*map(DEAF.get, names), monitor]]
    packed = shield.filter_packed(rows)
    assert packed.allowed.tolist() == [
        [name == only for name in shield.info()["actions"]] for only in ("begin", "listen")
    ]
    assert packed.monitor[1] == shield.filter(DEAF, monitor=monitor).monitor
    with pytest.raises(RequestError, match="row 1: the model cannot give this observation at the start"):
        shield.filter_packed([rows[0], [*rows[1][:-1], 0]])


def test_audit_explain_and_inspect(tiger):
    audit = json.loads(run_shieldc("audit", tiger, "--delta", 0, "--delta", 1, "--json").out)
    assert [row["worst_risk"] for row in audit["rows"]] == [1, 0]
    explanation = run_shieldc("explain", tiger).out
    monitor = Shield.load(tiger).filter(START, monitor=0).monitor
    assert "upper bounds" in explanation
    assert f"{monitor + 1} after begin" in explanation
    assert "sets of states" in run_shieldc("inspect", tiger).out


def test_a_formula_may_speak_of_hidden_variables(tmp_path):
    episode = shield_of(tmp_path, TIGER, safe="G (heard=tiger & stage=1 => X stage!=1)", horizon=2).episode()
    episode.filter(START, "begin")
    episode.filter(DEAF, "listen")
    assert episode.filter(HEARD).risk == pytest.approx({"listen": 1, "peek": 0.9, "one": 0, "two": 0})


def test_too_many_sets_are_refused_with_the_limit(monkeypatch):
    monkeypatch.setattr(supports, "MAX_SUPPORTS", 4)
    spec = ModelSpec.model_validate({"model": {"file": "tiger.prism", "unsafe": "eaten"}})
    with pytest.raises(InputError, match="the limit is 4 sets"):
        compile_pomdp(lambda *_: None, read_problem(TIGER, spec.model), spec)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TIGER, {"observe": ["stage"]}, "a POMDP's observables already say"),
        (
            TIGER.replace("[one] stage=1", "[one] stage=1 & tiger=2"),
            {},
            "look the same, but have the actions",
        ),
        (TIGER.replace("observables stage, heard endobservables", ""), {}, "no observables"),
    ],
    ids=["observe", "unlike actions", "blind"],
)
def test_refusal(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        shield_of(tmp_path, text, unsafe="eaten", **keys)


class Obstacles:
    """The public grid with N = 6, as Storm builds it."""

    def __init__(self, path):
        self.path, program = path, stormpy.parse_prism_program(path)
        self.formula = stormpy.parse_property('Pmax=? ["notbad" U "goal"]', program)
        program, _ = stormpy.instantiate_constants(program, "N=6")
        options = stormpy.BuilderOptions(build_full=True).set_build_choice_labels()
        self.model = stormpy.pomdp.make_canonic(stormpy.build_model(program, options=options))
        self.start = self.model.initial_states[0]
        self.moves, self.seen = cache(self._moves), cache(self._seen)

    def _moves(self, state):
        matrix, labels = self.model.transition_matrix, self.model.choice_labeling
        return {
            "".join(labels.get_labels_of_choice(row)) or "stay": {
                e.column: e.value for e in matrix.get_row(row)
            }
            for row in matrix.get_rows_for_group(state)
        }

    def _seen(self, state):
        labels = self.model.labeling.get_labels_of_state(state)
        return {"start": state != self.start, "amdone": "goal" in labels, "hascrash": "traps" in labels}

    def shield(self, folder, **keys):
        table = folder / "obstacles.shield"
        shieldc.compile(self.path, table, constants={"N": 6}, unsafe="traps", horizon="inf", **keys)
        return Shield.load(table)


@pytest.fixture(scope="module")
def obstacles(shared):
    return Obstacles(shared("data/unsupported/pomdp-obstacle.nm"))


@pytest.mark.slow
def test_a_random_agent_never_crashes_among_the_public_obstacles(obstacles, tmp_path):
    shield, rng = obstacles.shield(tmp_path, goal="goal"), random.Random(0)
    for _ in range(1000):
        episode, state = shield.episode(), obstacles.start
        while not obstacles.seen(state)["amdone"]:
            episode.took(action := rng.choice(episode.filter(obstacles.seen(state)).allowed))
            outcomes = obstacles.moves(state)[action]
            (state,) = rng.choices(list(outcomes), outcomes.values())
            assert not obstacles.seen(state)["hascrash"]


@pytest.mark.parametrize("keys", [{}, {"goal": "goal"}], ids=["safety", "goal"])
@pytest.mark.slow
def test_the_risk_is_zero_throughout_storms_winning_region(obstacles, tmp_path, keys):
    shield, size = obstacles.shield(tmp_path, **keys), obstacles.model.nr_states
    model = stormpy.pomdp.prepare_for_qualitative_search(obstacles.model, obstacles.formula)
    search = stormpy.pomdp.create_iterative_policy_search(model, obstacles.formula)
    search.compute_winning_region(size)
    region = stormpy.pomdp.WinningRegionQueryInterface(model, search.last_winning_region)

    actions, monitors, winning = shield.info()["actions"], {frozenset({obstacles.start}): 0}, 0
    waiting = list(monitors)
    for states in waiting:
        decision = shield.filter(obstacles.seen(min(states)), monitor=monitors[states])
        if region.is_in_winning_region(stormpy.datastructures.BitVector(size, sorted(states))):
            assert min(decision.risk.values(), default=0) == 0
            winning += 1
        for action in obstacles.moves(min(states)):
            reached = {to for state in states for to in obstacles.moves(state)[action]}
            for look in map(obstacles.seen, reached):
                following = frozenset(to for to in reached if obstacles.seen(to) == look)
                if following not in monitors:
                    monitors[following] = decision.monitor + 1 + actions.index(action)
                    waiting.append(following)
    assert 100 < winning < len(waiting)
