from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.holdings.limits import CountLimits
from solvers.orders import Rebalance, Unaffordable, round_to_lots


def rebalance(current, target, lots, rate=0.0, impact=0.0, lower=-np.inf, upper=np.inf, **limits):
    current, target, lots, lower, upper = (
        np.broadcast_to(np.array(values, dtype=float), len(target))
        for values in (current, target, lots, lower, upper)
    )

    def costs(trades):
        return rate * np.abs(trades) + impact * trades**2

    return Rebalance(current, target, lots, costs, lower, upper, CountLimits(**limits))


def random_rebalance(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 30))

    def book():
        weights = random.dirichlet(np.ones(size)) * (random.random(size) < 0.7)
        weights[0] += 0.01
        weights[1:] *= np.where(random.random(size - 1) < random.choice([0, 0.3]), -0.3, 1)
        weights[0] += random.choice([1, 1, 1, 0.9, 1.5]) - weights.sum()
        return weights

    current = book() * random.choice([0, 1, 1])
    target = book()
    stays = (random.random(size) < 0.3) & (np.arange(size) > 0)
    target[0] += (target - current)[stays].sum()
    target[stays] = current[stays]
    lots = random.lognormal(0, 1.5, size) * random.choice([1e-8, 1e-4, 1e-2])
    return rebalance(current, target, lots, random.choice([0, 0.001, 0.03]), random.choice([0, 0.05]))


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_orders_are_whole_lots_that_the_cash_pays_for(seed):
    task = random_rebalance(seed)
    rounded = round_to_lots(task)
    after = task.current + rounded.trades
    cash = 1 - after.sum() - task.costs(rounded.trades).sum()
    assert cash >= min(0, 1 - task.target.sum()) - 1e-12
    assert rounded.cash == pytest.approx(cash, abs=1e-12)
    assert (rounded.lots == rounded.lots.round()).all()
    assert (rounded.trades == rounded.lots * task.lots)[after != 0].all()
    assert not after[task.target == 0].any()
    wrong_side = after * task.target < 0
    assert (task.current[wrong_side] * after[wrong_side] > 0).all()  # at most an old position's odd lot
    assert np.abs(after - task.target).sum() <= 2 * task.lots.sum() + 1.1 * task.costs(rounded.trades).sum()


def test_the_drift_is_near_the_least_that_enumeration_finds():
    excess = []
    for seed in range(100):
        random = np.random.default_rng(seed)
        task = rebalance(0, random.dirichlet(np.full(5, 3)), random.uniform(0.005, 0.1, 5), rate=0.005)
        shifts = np.indices((6,) * 5).reshape(5, -1).T - 3
        orders = np.maximum(np.floor(task.target / task.lots) + shifts, 0) * task.lots
        least = np.abs(orders - task.target).sum(axis=1)[1.005 * orders.sum(axis=1) <= 1].min()
        excess.append(np.abs(round_to_lots(task).trades - task.target).sum() / least - 1)
    assert max(excess) < 0.01


def test_a_target_of_whole_lots_is_met_exactly_with_the_last_of_the_cash():
    rounded = round_to_lots(rebalance(0, [0.3, 0.6, 0.1], 0.1))
    assert rounded.lots.tolist() == [3, 6, 1]
    assert 0 <= rounded.cash < 1e-15


def test_costs_are_shared_in_proportion_when_lots_are_small():
    task = rebalance(0, [0.5, 0.3, 0.2], 1e-9, rate=0.01)
    assert round_to_lots(task).trades == pytest.approx(task.target / 1.01, abs=1e-7)


def test_what_does_not_trade_gets_no_order_while_another_trade_can_give_way():
    rounded = round_to_lots(rebalance([0.5, 0.3, 0.2], [0.5, 0.1, 0.4], [1e-4, 0.03, 0.07], rate=0.01))
    assert rounded.trades[0] == 0


def test_what_does_not_trade_is_sold_if_nothing_else_can_pay():
    task = rebalance([1, -0.2], [1, 0], 0.01, rate=0.01)
    assert round_to_lots(task).lots[0] == -1
    with pytest.raises(Unaffordable) as failure:
        round_to_lots(replace(task, lots=np.array([np.nan, 0.01])))
    assert failure.value.shortfall == pytest.approx(0.002)


def test_rounding_stays_within_bounds_and_minimum_sizes():
    task = rebalance(0, [0.29, 0.21, 0.31], 0.1, lower=[0, 0.21, 0], upper=[0.29, 1, 1])
    assert round_to_lots(task).lots.tolist() == [2, 3, 3]
    assert round_to_lots(rebalance(0, [0.12, 0.5], 0.1, min_position=0.12)).lots.tolist() == [2, 5]
    assert round_to_lots(rebalance(0.4, [0.28, 0.52], 0.1, min_trade=0.12)).lots.tolist() == [-2, 2]


def test_a_lot_far_above_a_minimum_size_is_left_unbought():
    for limit in {"min_position": 0.1}, {"min_trade": 0.1}:
        assert round_to_lots(rebalance(0, [0.1, 0.9], [0.6, 0.01], **limit)).lots.tolist() == [0, 90]


def test_a_sale_stops_at_the_odd_lot_and_opens_no_short():
    rounded = round_to_lots(rebalance([0.17, 0.5], [0.001, 0.5], 0.1))
    assert rounded.trades.tolist() == [-0.17, 0]


def test_a_budget_above_one_borrows_that_much_and_no_more():
    rounded = round_to_lots(rebalance(0, [1.0, 0.5], 0.001, rate=0.01))
    assert -0.5 <= rounded.cash < -0.498
