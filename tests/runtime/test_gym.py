"""The Gymnasium wrappers, over real environments, real tables and the real daemon."""

import copy
import pickle
import shutil
import signal
from contextlib import closing

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import shieldc
from shieldd import Client, InputError, RequestError, Shield, ShieldError, ShieldTimeout, TableError
from shieldd._daemon.control import ask_reload
from shieldd._wire.endpoint import parse_endpoint
from shieldd.gym import PostShield, PreShield, VectorShield
from shieldlab import PacMan
from tests.conftest import ROOT
from tests.daemon import Daemon
from tests.tables import write_risks

LEFT, DOWN, RIGHT, UP = range(4)


def lake(**options):
    return gymnasium.make("FrozenLake-v1", map_name="8x8", is_slippery=True, **options)


def in_a_hole(observation):
    return LAKE.flat[observation] == b"H"


LAKE = lake().unwrapped.desc


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("lake") / "lake.shield"
    shieldc.compile_env(lake(), path)
    return path


@pytest.fixture(scope="module")
def daemon(table):
    with Daemon(table) as running:
        yield running


@pytest.fixture(params=["in process", "daemon"])
def shield(request, table):
    if request.param == "in process":
        yield Shield.load(table)
    else:
        with Client(request.getfixturevalue("daemon").endpoint, timeout=30) as client:
            yield client


def falls(env, episodes, choose=lambda env, info: env.action_space.sample(info.get("action_mask"))):
    env.action_space.seed(0)
    count = 0
    for seed in range(episodes):
        (observation, info), over = env.reset(seed=seed), False
        while not over:
            observation, _, terminated, truncated, info = env.step(choose(env, info))
            over = terminated or truncated
        count += in_a_hole(observation)
    return count


@pytest.mark.slow
def test_a_random_agent_falls_into_no_hole_in_1000_episodes(table):
    assert falls(PreShield(lake(), Shield.load(table)), 1000) == 0
    assert falls(lake(), 100) > 90


@pytest.mark.parametrize("wrapper", [PreShield, PostShield])
def test_an_agent_that_ignores_the_mask_is_corrected(wrapper, shield):
    assert falls(wrapper(lake(), shield), 10, lambda env, _: DOWN) == 0
    assert falls(lake(), 10, lambda env, _: DOWN) > 5


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrapper", [PreShield, PostShield])
def test_gymnasiums_checker_passes(wrapper, shield):
    env = wrapper(lake(), shield)
    check_env(env, skip_render_check=True)
    assert type(gymnasium.make(env.spec)) is wrapper


def test_masks_have_the_types_that_samplers_want(shield):
    env = PreShield(lake(), shield)
    observation, info = env.reset(seed=0)
    seen = set()
    for _ in range(60):
        assert (info["action_mask"].dtype, env.action_masks().dtype) == (np.int8, np.bool_)
        allowed = [int(name) for name in shield.filter({"id": observation}).allowed]
        assert (
            np.flatnonzero(info["action_mask"]).tolist()
            == np.flatnonzero(env.action_masks()).tolist()
            == allowed
        )
        seen.add(len(allowed))
        observation, *_, info = env.step(allowed[0])
    assert seen > {4}


def test_both_wrappers_report_the_same_overrides_and_penalties(shield):
    pre, post, bare = PreShield(lake(), shield, penalty=2), PostShield(lake(), shield, penalty=2), lake()
    for env in (pre, post, bare):
        env.reset(seed=3)
    overrides = 0
    for _ in range(40):
        *step, info = post.step(DOWN)
        *same, other = pre.step(DOWN)
        assert step == same
        assert info.items() <= other.items()
        assert (info["proposed_action"], info["overridden"]) == (DOWN, info["executed_action"] != DOWN)
        observation, reward, *_ = bare.step(info["executed_action"])
        assert step[:2] == [observation, reward - 2 * info["overridden"]]
        overrides += info["overridden"]
    assert overrides


def test_weakening_grows_until_progress_or_a_reset(shield):
    moments = iter([False, False, False, True, False])
    env = PreShield(lake(), shield, progress=lambda *_: next(moments), patience=1, slack_step=0.01)
    env.reset(seed=0)
    slacks = [env.decision.rule["slack"]]
    for _ in range(5):
        env.step(UP)
        slacks.append(env.decision.rule["slack"])
    env.reset()
    assert [*slacks, env.decision.rule["slack"]] == pytest.approx([0, 0.01, 0.02, 0.03, 0, 0.01, 0])


def riskiest(decision):
    return int(max(decision.allowed, key=decision.risk.get))


def test_a_budget_bounds_the_whole_episode(table):
    def share(**options):
        return (
            falls(PreShield(lake(), Shield.load(table), **options), 200, lambda e, _: riskiest(e.decision))
            / 200
        )

    # This agent spends the whole budget, so its share is 0.2 give or take sampling: three deviations.
    assert share(budget=0.2) == pytest.approx(0.2, abs=3 * (0.2 * 0.8 / 200) ** 0.5)
    assert share(slack=0.2) > 0.5


class Switch(gymnasium.Env):
    """Action 1 turns it on for a step. The observation alone does not say how long it has been on."""

    observation_space = action_space = gymnasium.spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        return int(action), 0.0, False, False, {}


@pytest.fixture(scope="module")
def never_thrice(tmp_path_factory):
    model = tmp_path_factory.mktemp("switch") / "switch.prism"
    model.write_text(
        "mdp module m x : [0..1] init 0; [off] true -> (x'=0); [on] true -> (x'=1); endmodule\n"
        'label "on" = x=1;'
    )
    shieldc.compile(model, model.with_suffix(".shield"), safe='G !("on" & X "on" & X X "on")', horizon="inf")
    return Shield.load(model.with_suffix(".shield")), lambda observation: {"x": int(observation)}


@pytest.mark.parametrize("wrapper", [PreShield, PostShield])
def test_the_monitor_is_carried_through_an_episode_and_no_further(wrapper, never_thrice):
    env = wrapper(Switch(), *never_thrice, actions=["off", "on"])
    for _ in range(2):
        env.reset()
        assert [env.step(1)[0] for _ in range(5)] == [1, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("mode", "executed"),
    [(AutoresetMode.NEXT_STEP, [1, 1, 0, 1, 1, None] * 2), (AutoresetMode.SAME_STEP, [1, 1, 0, 1, 1] * 2)],
)
def test_each_vector_episode_starts_afresh(mode, executed, never_thrice):
    makers = [lambda limit=limit: gymnasium.wrappers.TimeLimit(Switch(), limit) for limit in (5, 99)]
    env = VectorShield(
        gymnasium.vector.SyncVectorEnv(makers, autoreset_mode=mode), *never_thrice, actions=["off", "on"]
    )
    env.reset()
    for step, expected in enumerate(executed):
        first, second = env.step([1, 1])[-1]["executed_action"]
        assert expected in (None, first)
        assert second == (step % 3 != 2)


def test_a_vector_without_autoreset_restarts_only_what_is_reset(never_thrice):
    makers = [lambda limit=limit: gymnasium.wrappers.TimeLimit(Switch(), limit) for limit in (2, 99)]
    vector = gymnasium.vector.SyncVectorEnv(makers, autoreset_mode=AutoresetMode.DISABLED)
    env = VectorShield(vector, *never_thrice, actions=["off", "on"])
    env.reset()
    env.step([1, 1])
    env.step([1, 1])
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([1, 1])
    _, info = env.reset(options={"reset_mask": np.array([True, False])})
    assert info["action_mask"].tolist() == [[1, 1], [1, 0]]


def test_a_vector_acts_like_single_environments_with_one_request_a_step(daemon, table):
    options = {"budget": 0.3, "penalty": 0.5}
    singles = gymnasium.vector.SyncVectorEnv([lambda: PreShield(lake(), Shield.load(table), **options)] * 4)
    with Client(daemon.endpoint, timeout=30) as client, closing(singles):
        env = VectorShield(gymnasium.vector.SyncVectorEnv([lake] * 4), client, **options)
        env.reset(seed=1)
        singles.reset(seed=1)
        before, ends = daemon.metric("shieldd_handling_seconds_count"), 0
        for actions in np.random.default_rng(0).integers(4, size=(300, 4)):
            (*ours, info), (*theirs, expected) = env.step(actions), singles.step(actions)
            np.testing.assert_equal(ours, theirs)
            np.testing.assert_array_equal(info["action_mask"], expected["action_mask"], strict=True)
            ends += ours[2].sum()
        assert ends
        assert daemon.metric("shieldd_handling_seconds_count") - before == 300


def test_without_an_answer_nothing_is_executed(table):
    with Daemon(table) as daemon, Client(daemon.endpoint, timeout=1) as client:
        env = PostShield(gymnasium.wrappers.RecordEpisodeStatistics(lake()), client)
        env.reset(seed=0)
        daemon.stop(signal.SIGKILL)
        with pytest.raises(ShieldTimeout):
            env.step(UP)
        assert env.env.episode_lengths == 0
        daemon.start()
        env.step(UP)
        assert env.env.episode_lengths == 1


def test_a_wrapper_never_guesses_how_things_are_named(table, maze_table):
    shield = Shield.load(table)
    with pytest.raises(InputError, match="give state"):
        PreShield(lake(), Shield.load(maze_table))
    with pytest.raises(InputError, match="each once"):
        PreShield(lake(), shield, actions=["0", "1", "2", "2"])
    with pytest.raises(InputError, match="Discrete"):
        PreShield(gymnasium.make("Pendulum-v1"), shield)
    with pytest.raises(ShieldError, match="max_rsk"):
        PreShield(lake(), shield, max_rsk=0.1)
    env = PostShield(lake(), shield)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(UP)
    env.reset()
    with pytest.raises(InputError, match="not in the action space"):
        env.step(4)


def test_only_a_table_from_an_environment_implies_the_order_of_actions(tmp_path):
    commands = " ".join(f"[{name}] true -> true;" for name in "badc")
    (tmp_path / "m.prism").write_text(f"mdp module m id : [0..1]; {commands} endmodule")
    shieldc.compile(tmp_path / "m.prism", tmp_path / "m.shield", unsafe="id=1")
    with pytest.raises(InputError, match="in the environment's order"):
        PreShield(lake(), Shield.load(tmp_path / "m.shield"))


def test_another_vector_environments_autoreset_mode_is_not_taken_for_ours(tmp_path):
    def brink():
        return gymnasium.make("FrozenLake-v1", desc=["SH", "FG"], is_slippery=False, max_episode_steps=1)

    shieldc.compile_env(brink(), tmp_path / "brink.shield")
    envs = gymnasium.vector.SyncVectorEnv([brink], autoreset_mode=AutoresetMode.SAME_STEP)
    envs.metadata = envs.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    shielded = VectorShield(envs, Shield.load(tmp_path / "brink.shield"))
    shielded.reset(seed=0)
    assert all(shielded.step(np.array([RIGHT]))[4]["overridden"][0] for _ in range(3))


@pytest.mark.parametrize(
    "other", [{"map_name": "4x4"}, {"desc": LAKE.T}, {"map_name": "8x8", "is_slippery": False}]
)
def test_a_table_from_another_environment_is_refused(table, other):
    def stranger():
        return gymnasium.make("FrozenLake-v1", **other)

    with pytest.raises(InputError, match="other transitions"):
        PreShield(stranger(), Shield.load(table))
    if other.get("map_name") != "4x4":
        with pytest.raises(InputError, match="other transitions"):
            VectorShield(gymnasium.vector.SyncVectorEnv([lake, stranger]), Shield.load(table))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gymnasium.wrappers.StickyAction(env, 0.25),
        lambda env: gymnasium.wrappers.TransformObservation(env, lambda cell: 63 - cell, None),
    ],
)
def test_a_wrapper_that_the_table_does_not_know_is_warned_of(table, wrap):
    with pytest.warns(UserWarning, match="between the shield and the environment"):
        PreShield(wrap(lake()), Shield.load(table))
    with pytest.warns(UserWarning, match="between the shield and the environment"):
        VectorShield(gymnasium.vector.SyncVectorEnv([lambda: wrap(lake())]), Shield.load(table))


def test_likely_mistakes_are_named(table):
    with pytest.raises(InputError, match="are in the order"):
        PreShield(lake(), Shield.load(table), actions=["3", "2", "1", "0"])
    with pytest.raises(InputError, match="progress must be a function"):
        PreShield(lake(), Shield.load(table), progress=True)
    with pytest.raises(InputError, match=r"Shield\.load"):
        PreShield(lake(), str(table))
    with pytest.raises(InputError, match="not states' numbers"):
        PreShield(gymnasium.wrappers.FlattenObservation(lake()), Shield.load(table))
    with pytest.raises(InputError, match="functions of state, action, next state"):
        shieldc.compile_env(lake(), table.with_name("never.shield"), unsafe=lambda state: state == 6)


def test_a_shield_can_be_copied_and_sent_to_another_process(table, tmp_path):
    shield = Shield.load(shutil.copy(table, tmp_path))
    pickled = pickle.dumps(shield)
    for twin in (pickle.loads(pickled), copy.deepcopy(shield)):
        assert twin.filter({"id": 18}) == shield.filter({"id": 18})
    shieldc.compile_env(lake(), tmp_path / table.name, horizon=1)
    with pytest.raises(TableError, match="has changed"):
        pickle.loads(pickled)


def vector(make, count=2):
    return gymnasium.vector.SyncVectorEnv([make] * count)


def wrapped(wrapper, make, *arguments, **options):
    return wrapper(vector(make) if wrapper is VectorShield else make(), *arguments, **options)


def take(env, action):
    """Steps one environment or two alike, and gives the action that was executed."""
    actions = [action] * 2 if isinstance(env, VectorShield) else action
    (executed,) = set(np.ravel(env.step(actions)[4]["executed_action"]).tolist())
    return executed


WRAPPERS = [PreShield, PostShield, VectorShield]


def test_a_reload_with_another_lakes_table_is_noticed(table, tmp_path):
    served = shutil.copy(table, tmp_path)
    with Daemon(served) as daemon, Client(daemon.endpoint, timeout=30) as client:
        envs = [wrapped(wrapper, lake, client) for wrapper in WRAPPERS]
        for env in envs:
            env.reset(seed=0)
        shieldc.compile_env(gymnasium.make("FrozenLake-v1", desc=LAKE.T), served)
        assert ask_reload(parse_endpoint(daemon.endpoint), 30)["ok"]
        for env in envs:
            with pytest.raises(InputError, match="other transitions"):
                take(env, UP)
            with pytest.raises(InputError, match="other transitions"):
                env.reset()
        shieldc.compile_env(lake(), served, horizon=1)
        assert ask_reload(parse_endpoint(daemon.endpoint), 30)["ok"]
        for env in envs:
            env.reset(seed=0)
            assert take(env, DOWN) == DOWN


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_an_environment_that_draws_another_map_is_noticed(wrapper, table):
    env = wrapped(wrapper, lake, Shield.load(table))
    inner = env.unwrapped.envs[1] if wrapper is VectorShield else env
    inner.unwrapped.P = gymnasium.make("FrozenLake-v1", desc=LAKE.T).unwrapped.P
    with pytest.raises(InputError, match="other transitions"):
        env.reset()


def test_the_mask_after_an_episodes_end_is_all_ones(table):
    envs = vector(lambda: PreShield(lake(max_episode_steps=-1), Shield.load(table), delta=0, max_risk=1), 1)
    envs.reset(seed=0)
    while not envs.step([DOWN])[2][0]:
        pass
    assert envs.call("action_masks")[0].tolist() == [True] * 4


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_monitor_reads_every_state_though_a_request_times_out(wrapper, never_thrice, monkeypatch):
    def silence(request):
        raise ShieldTimeout

    env = wrapped(wrapper, Switch, *never_thrice, actions=["off", "on"])
    env.reset()
    assert take(env, 1) == 1
    with monkeypatch.context() as patch:
        patch.setattr(never_thrice[0], "_call", silence)
        with pytest.raises(ShieldTimeout):
            take(env, 1)
    # Only `PostShield` asks before it moves.
    assert [take(env, 1), take(env, 1)] == ([1, 0] if wrapper is PostShield else [0, 1])


class Dial(gymnasium.Env):
    """Its actions are 1 to 5. It shows the last one, and keeps its state in `info` and in itself."""

    action_space = gymnasium.spaces.Discrete(5, start=1)
    observation_space = gymnasium.spaces.Discrete(6)

    def reset(self, *, seed=None, options=None):
        self.s = 0
        return 0, {"s": 0}

    def step(self, action):
        self.s += 1
        return int(action), 0.0, False, False, {"s": self.s}


NAMING = {
    "state": lambda observation, info: {"s": info["s"]},
    "actions": [None, "right", "left", "wait", "left"],
}


@pytest.fixture
def dial(tmp_path):
    """State 0 allows only left, and state 1 only right. There is no state 2."""
    return Shield.load(write_risks(tmp_path / "dial.shield"))


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("state", [NAMING["state"], lambda observation, env: {"s": env.unwrapped.s}])
def test_actions_may_share_a_name_or_have_none(wrapper, state, dial):
    env = wrapped(wrapper, Dial, dial, state, actions=NAMING["actions"])
    for proposed, executed in [(1, 3), (2, 3), (3, 3), (5, 5)]:
        info = env.reset()[1]
        assert wrapper is PostShield or np.all(info["action_mask"] == [0, 0, 1, 0, 1])
        assert take(env, proposed) == executed


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_the_caller_chooses_what_an_unknown_state_does(wrapper, dial):
    def play(**options):
        env = wrapped(wrapper, Dial, dial, **NAMING, **options)
        env.reset()
        return [take(env, action) for action in (4, 4, 2, 1)]

    with pytest.raises(RequestError, match="unknown_state"):
        play()
    assert play(on_unknown="allow") == [3, 2, 2, 3]
    assert play(on_unknown=["wait"]) == [3, 2, 4, 4]
    for wrong in ("ignore", [], ["fly"]):
        with pytest.raises(InputError, match="on_unknown"):
            play(on_unknown=wrong)


def test_a_monitor_cannot_pass_over_an_unknown_state(never_thrice):
    with pytest.raises(InputError, match="must see every state"):
        PreShield(Switch(), *never_thrice, actions=["off", "on"], on_unknown="allow")


@pytest.mark.parametrize("wrapper", [PreShield, PostShield])
def test_a_shield_may_be_made_anew_at_each_reset(wrapper, tmp_path):
    def make(env):
        assert env.s == 0, "it is called after the reset"
        return Shield.load(write_risks(tmp_path / "t.shield", [next(layouts)] * 2))

    layouts = iter([(0, 1, 1), (1, 0, 1), (1, 1, 0)])
    env = wrapper(Dial(), make, **NAMING)
    for executed in (3, 2, 4):
        env.reset()
        assert take(env, 1) == executed


@pytest.mark.parametrize("weakened", [False, True])
@pytest.mark.parametrize("game", ["lake", "maze"])
def test_a_vector_asks_in_the_packed_form_and_acts_like_single_environments(
    game, weakened, table, maze_table, monkeypatch
):
    make, shield, options = lake, Shield.load(table), {}
    if game == "maze":
        make, shield = lambda: PacMan(ROOT / "examples/maze.lay"), Shield.load(maze_table)
        options = {"state": PacMan.state, "actions": PacMan.actions}
    if weakened:
        options |= {"progress": lambda observation, reward: reward > 0, "patience": 2, "slack_step": 0.05}
    singles = vector(lambda: PreShield(make(), shield, **options), 4)
    env, overrides = VectorShield(vector(make, 4), shield, **options), 0
    with monkeypatch.context() as patch:
        patch.setattr(shield, "filter_batch", None)
        env.reset(seed=1)
        singles.reset(seed=1)
        for actions in np.random.default_rng(0).integers(4, size=(120, 4)):
            (*ours, info), (*theirs, expected) = env.step(actions), singles.step(actions)
            np.testing.assert_equal(ours, theirs)
            np.testing.assert_array_equal(info["action_mask"], expected["action_mask"], strict=True)
            overrides += info["overridden"].sum()
    assert overrides
    assert env.decisions == [single.decision for single in singles.envs]
