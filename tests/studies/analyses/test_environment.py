import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import one_item

import rollsim as rs

COSTS = {"setup_cost": 50, "holding_cost": 1}
SCENARIO = rs.Scenario(
    periods=7,
    items=[
        rs.Item(demand=rs.Poisson(mean=[5, 9] * 3 + [5]), lead_time=2, backlog_cost=4, **COSTS),
        rs.Item(
            demand=rs.Gamma(mean=8, cv=0.5),
            lot_yield={"kind": "binomial", "p": 0.9},
            lost_sale_cost=7,
            **COSTS,
        ),
    ],
    machine=rs.Machine(capacity=30, overtime_cost=2),
)


@pytest.mark.filterwarnings("ignore::UserWarning")  # advice on scaling
def test_gymnasium_accepts_it():
    environment = rs.environment(SCENARIO)
    check_env(environment, skip_render_check=True)
    assert environment.reset()[0] in environment.observation_space


def test_both_spaces_can_be_sampled():
    environment = rs.environment(SCENARIO)
    for space in (environment.observation_space, environment.action_space):
        space.seed(0)
        assert np.isfinite(space.sample()).all()
    assert not environment.observation_space.is_bounded("below")


def test_episodes_are_the_replications_of_a_study():
    environment = rs.environment(SCENARIO, lookahead=2)

    def act(seen):
        return np.maximum(20 - seen[..., [1, 6]], 0)  # from each item's net stock

    costs = []
    for seed in (11, None, None):
        (seen, _), rewards, done = environment.reset(seed=seed), [], False
        while not done:
            seen, reward, done, _, _ = environment.step(act(seen))
            rewards.append(reward)
        costs.append(-sum(rewards))
    result = rs.compare(SCENARIO, {"learned": environment.policy(act)}, replications=3, seed=11)
    assert costs == pytest.approx(result.replications.total_cost.tolist())
    assert len(set(costs)) == 3


def test_a_period_by_hand():
    environment = rs.environment(
        one_item(2, [10, 30], lead_time=1, backlog_cost=4, **COSTS), lookahead=2
    )
    assert environment.reset()[0].tolist() == [2, 0, 0, 10, 30]
    seen, reward, done, _, booked = environment.step([45])
    assert (seen.tolist(), reward, done, booked["backlog"].tolist()) == (
        [1, -10, 45, 30, 0],
        -90,
        False,
        [10],
    )
    assert environment.step([0])[1:3] == (-5, True)
    with pytest.raises(gymnasium.error.ResetNeeded):
        environment.step([0])


def test_transposed_actions_are_refused():
    policy = rs.environment(SCENARIO).policy(lambda seen: np.ones((2, len(seen))))
    with pytest.raises(rs.InputError, match=r"by \(replication, item\)"):
        rs.compare(SCENARIO, {"learned": policy}, replications=5)
