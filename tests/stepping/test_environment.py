import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import cosim
from tests.support.builders import write_profile
from tests.support.small_day import PRICED, small_day, voltage_by_hand

RANDOM = {"forecast.error": 0.1, "random_faults": {"stuck_per_day": 8, "lost_share": 0.2}}


def dated_days():
    """Five, of which the third has a gap."""
    times = pd.date_range("2024-03-01", periods=5 * 24, freq="h")
    table = pd.DataFrame({"load": 1 + times.day / 10, "sun": 0.5, "own": 0.5}, index=times)
    return table.drop(times[60:63])


def play(env, seed, steps=4):
    env.action_space.seed(0)
    seen, info = env.reset(seed=seed)
    return [seen.tolist(), info, *(env.step(env.action_space.sample())[1:] for _ in range(steps))]


@pytest.mark.parametrize("changes", [{}, PRICED | RANDOM], ids=["plain", "priced and random"])
def test_gymnasiums_own_checks_pass_without_a_warning(changes):
    env = cosim.make_env(small_day(), set=changes)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


@pytest.mark.slow
def test_a_three_phase_feeder_has_a_voltage_for_each_phase():
    env = cosim.make_env("ieee13-day")
    assert {"voltage.675.1", "voltage.675.2", "baseline_voltage.611.3"} <= set(env.observation_names)
    play(env, 0)
    assert cosim.audit(env.result()).ok


def test_one_seed_gives_one_episode_with_its_own_day_errors_and_faults():
    options = {"profile": dated_days(), "set": RANDOM}
    env, twin = (cosim.make_env(small_day(), **options, dates="2024-03-01..2024-03-02") for _ in range(2))
    first = play(env, 1)
    assert play(env, 2) != first
    assert play(env, 1) == play(twin, 1) == first
    assert {env.reset(seed=seed)[1]["start"][:10] for seed in range(8)} == {"2024-03-01", "2024-03-02"}

    pinned = cosim.make_env(small_day(), **options, date="2024-03-04")
    runs = []
    for seed in (1, 2):
        assert play(pinned, seed, 12)[1] == {"start": "2024-03-04 00:00"}
        runs.append(pinned.result().summary)
    assert runs[0]["events"] != runs[1]["events"]
    assert runs[0]["forecast_errors"] != runs[1]["forecast_errors"]


def test_it_draws_from_every_day_that_has_no_gap():
    env = cosim.make_env(cosim.load_scenario(small_day(), profile=dated_days(), date="2024-03-01"))
    assert {env.reset(seed=seed)[1]["start"][8:10] for seed in range(24)} == {"01", "02", "04", "05"}


def test_actions_observations_and_the_reward_are_scaled_as_documented():
    env = cosim.make_env(small_day(names=()), violation_price=3)
    assert env.action_names == ["OLTC.position", "CB.position", "PV.p_mw", "PV.q_mvar"]
    env.reset(seed=0)
    env.step(np.zeros(4))
    seen, reward, *_ = env.step(np.array([-0.5, 1, -1, 0.25]))
    assert env.result().setpoints.query("interval == 1").position[:2].tolist() == [2, 2]
    v_pu = voltage_by_hand(0.98, 4 - 0.4, 2 - 0.5 - 0.25)
    assert reward == pytest.approx(-(0.02 + 1 - v_pu) / 0.05 - 3 * (0.95 - v_pu) / 0.01)
    named = dict(zip(env.observation_names, seen.tolist(), strict=True))
    expected = {"time.sin": 0.5, "time.left": 0.5, "forecast.load": 1, "forecast.sun": 0.75, "OLTC.stands_at": 0.25}
    expected |= {"voltage.2": (v_pu - 1) / 0.05, "PV.p_mw.low": 0.3, "PV.p_mw.resting": 0.6, "CB.position.high": 1}
    assert {name: named[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_it_sets_a_policy_beside_our_controls_on_the_same_day():
    env = cosim.make_env(small_day(), set=PRICED | RANDOM)
    env.reset(seed=3)
    total = sum(env.step(np.zeros(6))[1] for _ in range(4))
    returns = env.compare()
    assert returns["policy"] == pytest.approx(total) == pytest.approx(returns["off"])
    env.result().save("run")
    ours = cosim.run("run/inputs/scenario.toml").summary
    assert returns["vvc"] == pytest.approx(-ours["total_cost"] - ours["violation_cost"])
    assert returns["vvc"] > returns["off"]


def test_a_collapse_is_the_worst_step_and_no_error():
    env = cosim.make_env(small_day(), profile=write_profile(name="heavy.csv", load=[9, 60], sun=[0, 0], own=[1, 1]))
    env.reset(seed=0)
    (_, poor, *_), (seen, collapsed, is_over, _, info) = (env.step(np.zeros(6)) for _ in range(2))
    assert -np.inf < collapsed < poor
    assert np.isnan(info["vq"])
    assert is_over
    assert seen in env.observation_space


@pytest.mark.parametrize("action", [[0, 0], [np.nan] * 6, "up"])
def test_a_senseless_action_is_refused(action):
    env = cosim.make_env(small_day())
    env.reset()
    with pytest.raises(cosim.InputError, match="is not 6 finite numbers"):
        env.step(action)


@pytest.mark.parametrize(
    "kind", [gymnasium.vector.SyncVectorEnv, pytest.param(gymnasium.vector.AsyncVectorEnv, marks=pytest.mark.slow)]
)
def test_a_vector_environment_gives_what_each_does_alone(kind):
    scenario = small_day().resolve()
    alone = cosim.make_env(scenario, set=RANDOM)
    alone.reset(seed=6)
    rewards = [alone.step(np.full(6, 0.5))[1] for _ in range(4)]
    envs = kind([lambda: cosim.make_env(scenario, set=RANDOM)] * 2)
    try:
        envs.reset(seed=5)
        assert [envs.step(np.full((2, 6), 0.5))[1][1] for _ in range(4)] == rewards
        assert envs.call("compare")[1] == alone.compare()
        assert not envs.step(np.zeros((2, 6)))[2].any()
    finally:
        envs.close()
