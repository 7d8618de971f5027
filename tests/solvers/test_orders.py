from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from solvers.failures import TimeLimit
from solvers.holdings.limits import CountLimits, GroupCounts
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


def random_account(seed, size, lot):
    """Fractions, shorts, odd lots and fees, under limits of every kind that the target only just meets."""
    random = np.random.default_rng(seed)

    def book():
        weights = random.dirichlet(np.full(size, 2))
        weights[1:] *= random.choice([1, 0, -0.4], size - 1, p=[0.7, 0.15, 0.15])
        return weights * random.choice([1, 1, 0.9]) / max(weights.sum(), 0.8)

    def room(*shape):
        return random.choice([0, 0, 0.3], shape) * lot

    current, target = book() * random.choice([0, 1, 1]), book()
    stays = random.random(size) < 0.15
    target[stays] = current[stays]
    is_frozen = stays & (random.random(size) < 0.5)
    lower = np.where(is_frozen, current, np.where(random.random(size) < 0.15, target - room(size), -np.inf))
    upper = np.where(is_frozen, current, np.where(random.random(size) < 0.15, target + room(size), np.inf))
    trades = target - current
    counts = {
        "max_holdings": np.count_nonzero(target),
        "max_trades": np.count_nonzero(trades),
        "min_position": np.abs(target) * random.choice([0, 0.9], size),
        "min_trade": np.abs(trades[trades != 0]).min(initial=1),
    }
    limits = {name: value for name, value in counts.items() if random.random() < 0.2}
    lots = lot * random.lognormal(0, 0.7, size)
    task = rebalance(current, target, lots, *random.choice([0, 0.002, 0.01], 2), lower, upper, **limits)

    matrix = np.array([random.random(size) < 0.5, random.normal(size=size)])
    widths = random.choice([2 * lot, np.inf], 2)
    is_cap = random.random(2) < 0.5
    lower = matrix @ target - np.where(is_cap, widths, room(2))
    upper = matrix @ target + np.where(is_cap, room(2), widths)
    sums = [
        (0 * target, 1, 1, np.abs(target).sum() + room()),
        (current, 1, 1, np.abs(trades).sum() + room()),
        (0 * target, 1, 0, -target[target < 0].sum()),
    ]
    root = random.normal(0.1, 0.2, (size, size))

    def volatility(weights):
        risk = np.linalg.norm(root @ weights)
        return risk - np.linalg.norm(root @ target), root.T @ root @ weights / (risk or 1)

    return replace(
        task,
        fee=random.choice([0, 0.03]) * lot,
        rows=(csr_array(matrix), lower, upper),
        sums=[limit for limit in sums if random.random() < 0.35],
        caps=[volatility] if random.random() < 0.25 else [],
    )


def cash_after(task, trades):
    return 1 - (task.current + trades + task.costs(trades) + task.fee * (trades != 0)).sum(axis=-1)


def are_within_limits(task, trades):
    """For each row of `trades`."""
    after, limits, slack = task.current + trades, task.limits, 1e-9
    met = cash_after(task, trades) >= min(0, 1 - task.target.sum()) - 1e-12
    met &= ((after >= task.lower - slack) & (after <= task.upper + slack)).all(axis=1)
    for values, least, most in zip(
        (after, trades), (limits.min_position, limits.min_trade), limits.most, strict=True
    ):
        met &= ((values == 0) | (np.abs(values) >= least - slack)).all(axis=1)
        met &= np.count_nonzero(values, axis=1) <= most
    if task.rows:
        values = after @ task.rows[0].T
        met &= ((values >= task.rows[1] - slack) & (values <= task.rows[2] + slack)).all(axis=1)
    for centre, below, above, cap in task.sums:
        met &= (below * (centre - after).clip(0) + above * (after - centre).clip(0)).sum(
            axis=1
        ) <= cap + slack
    for cap in task.caps:
        met[met] = [cap(weights)[0] <= slack for weights in after[met]]
    return met


def is_within_limits(task, rounded):
    return are_within_limits(task, rounded.trades[None])[0]


def assert_adds_up(task, rounded):
    after = task.current + rounded.trades
    assert rounded.cash == pytest.approx(cash_after(task, rounded.trades), abs=1e-12)
    assert rounded.cash >= min(0, 1 - task.target.sum()) - 1e-12
    assert (rounded.closed == ((after == 0) & (task.current != 0))).all()
    assert (rounded.trades == rounded.lots.round() * task.lots)[~rounded.closed].all()
    assert (after >= np.minimum(task.current, 0))[task.target >= 0].all()
    assert not rounded.trades[(task.lower == task.current) & (task.upper == task.current)].any()


def nearby_trades(task):
    """All orders within three lots of the target that open no position on the other side from it."""
    choices = []
    for held, target, lot in zip(task.current, task.target, task.lots, strict=True):
        trades = (np.round((target - held) / lot) + np.arange(-3, 4)) * lot
        closing = [-held] if held * target >= 0 and abs(target) <= 3.5 * lot else []
        choices.append([*trades[(held + trades) * target > 0], *closing])
    return np.array(list(product(*choices)))


def check_against_enumeration(seed):
    task = random_account(seed, 4, 0.03)
    rounded = round_to_lots(task)
    assert_adds_up(task, rounded)
    trades = nearby_trades(task)
    trades = trades[are_within_limits(task, trades)]
    assert is_within_limits(task, rounded) or not len(trades)
    trades = trades[~trades[:, task.target == task.current].any(axis=1)]
    least = np.abs(task.current + trades - task.target).sum(axis=1).min(initial=np.inf)
    return np.abs(task.current + rounded.trades - task.target).sum() / (least or 1)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_lots_within_the_limits_are_found_whenever_enumeration_finds_any(seed):
    assert check_against_enumeration(seed) < 1.1


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1e-8, 1e-4, 3e-3]))
def test_shares_and_cash_add_up_in_any_account(seed, lot):
    task = random_account(seed, 25, lot)
    assert_adds_up(task, round_to_lots(task))


def rows(matrix, lower, upper):
    return (
        csr_array(np.array(matrix, dtype=float)),
        np.array(lower, dtype=float),
        np.array(upper, dtype=float),
    )


@pytest.mark.parametrize("kind", ["sectors", "factors"])
@pytest.mark.parametrize("lot", [3e-5, 3e-8])
def test_a_large_book_is_brought_within_fifty_bands_for_little_drift(kind, lot):
    random, size = np.random.default_rng(0), 3000
    current, target = random.dirichlet(np.full(size, 2), 2)
    free = rebalance(current, target, lot * random.lognormal(0, 1, size), 0.001, 0.01, lower=0)
    sectors = random.integers(0, 50, size) == np.arange(50)[:, None]
    matrix = sectors if kind == "sectors" else random.normal(size=(50, size))
    lower = matrix @ target - random.choice([0, 0.002], 50)
    task = replace(free, rows=rows(matrix, lower, lower + 0.002))
    plain, rounded = round_to_lots(free), round_to_lots(task)
    assert_adds_up(task, rounded)
    assert is_within_limits(task, rounded)
    assert not is_within_limits(task, plain)
    assert np.abs(rounded.trades - plain.trades).sum() < 0.1 * (size * lot + 0.02)
    assert (round_to_lots(task).lots == rounded.lots).all()


def test_limits_that_the_first_rounding_meets_change_nothing():
    task = random_rebalance(3)
    plain = round_to_lots(task)
    total = (task.current + plain.trades).sum()
    limited = replace(task, rows=rows([np.ones(len(task.lots))], [-np.inf], [total]))
    assert (round_to_lots(limited).lots == plain.lots).all()


def test_many_small_lots_make_up_for_one_large_lot():
    task = replace(rebalance(0, [0.25, 0.25, 0.5], [0.2, 1e-6, 1e-6]), rows=rows([[1, 1, 0]], [0.5], [0.501]))
    assert round_to_lots(task).trades == pytest.approx([0.2, 0.3, 0.5], abs=2e-6)


@pytest.mark.parametrize("held", [0, 0.2])
def test_what_the_target_leaves_alone_is_traded_if_only_that_meets_a_limit(held):
    task = rebalance([0, held], [0.25, held], [0.1, 0.01])
    task = replace(task, rows=rows([[1, 1]], [held + 0.24], [held + 0.26]))
    assert round_to_lots(task).lots.tolist() in ([2, 4], [3, -4])


def test_a_frozen_holding_is_not_sold_even_to_pay():
    task = rebalance([1, -0.2], [1, 0], 0.01, rate=0.01, lower=[1, -1], upper=1)
    with pytest.raises(Unaffordable):
        round_to_lots(task)


def test_an_equality_is_approached_but_not_at_the_cost_of_a_cap():
    task = rebalance(0, [0.26, 0.26, 0.3], [0.1, 0.1, 0.007])
    task = replace(task, rows=rows([[1, 1, 0], [1, 0, 1]], [-np.inf, 0.56], [0.52, 0.56]))
    first, second, third = round_to_lots(task).trades
    assert first + second <= 0.52
    assert first + third == pytest.approx(0.56, abs=0.0035)


def test_a_limit_out_of_reach_is_broken_least_and_alone():
    task = rebalance(0, [0.24, 0.24, 0.26], 0.1)
    task = replace(task, rows=rows([[1, 1, 0], [0, 0, 1]], [0.47, 0], [0.48, 0.26]))
    first, second, third = round_to_lots(task).lots
    assert (first + second, third) == (5, 2)


def test_an_order_smaller_than_its_fee_is_placed_only_to_close_or_to_meet_a_limit():
    task = replace(rebalance([0.5, 0.001, 0.2], [0.502, 0, 0.4], 1e-4), fee=0.003)
    assert round_to_lots(task).trades == pytest.approx([0, -0.001, 0.2])
    floored = replace(task, rows=rows([[1, 0, 0]], [0.502], [0.5025]))
    assert round_to_lots(floored).trades == pytest.approx([0.002, -0.001, 0.2])


def test_cash_is_raised_by_one_sale_and_not_by_a_fee_on_every_holding():
    task = replace(rebalance([*[0.05] * 20, -0.1], [*[0.05] * 20, 0], 1e-5, rate=0.01), fee=1e-4)
    assert np.count_nonzero(round_to_lots(task).trades[:20]) == 1


def test_a_closed_position_keeps_only_its_stub():
    task = replace(rebalance([0.305, 0.2, 0], [0, 0.2, 0.001], 0.01), stubs=np.array([0.005, 0, 0]))
    rounded = round_to_lots(task)
    assert rounded.closed.tolist() == [True, False, False]
    assert rounded.trades == pytest.approx([-0.3, 0, 0])


@pytest.mark.parametrize(
    ("target", "limits"),
    [
        ([0.1] * 4 + [0.05] * 12, CountLimits(large=0.05, max_large=0.4)),
        ([0.001] * 4 + [0.083] * 12, CountLimits(min_holdings=15)),
        ([0.055] * 8 + [-0.055] * 8, CountLimits(min_gross=0.88)),
        ([0.1] * 4 + [0.05] * 8 + [-0.055] * 4, CountLimits(large=0.05, max_large=0.4, min_gross=1.02)),
    ],
    ids=["concentration", "holdings", "gross", "two at once"],
)
def test_a_rule_that_is_not_convex_is_kept(target, limits):
    task = rebalance(0, target, np.linspace(0.0102, 0.0108, 16))
    assert not limits.are_met(round_to_lots(task).trades, None)
    rounded = round_to_lots(replace(task, limits=limits))
    assert limits.are_met(rounded.trades, None)
    assert np.abs(rounded.trades - task.target).sum() < task.lots.sum()


def test_a_floor_is_met_without_a_new_holding_in_a_sector_that_is_full():
    task = rebalance(0, [0.25, 0, 0], [0.1, 0.001, 0.02])
    task = replace(task, rows=rows([[1, 1, 1]], [0.245], [0.265]))
    assert round_to_lots(task).lots[1]
    limits = CountLimits(groups=(GroupCounts("sector", np.array([0, 0, -1]), np.ones(1)),))
    assert round_to_lots(replace(task, limits=limits)).lots.tolist() == [2, 0, 3]


def test_concentration_is_kept_where_a_floor_needs_some_weight_rounded_up():
    task = rebalance(0, [0.3, 0.2, 0.1], [0.007, 0.03, 0.007], large=0.2, max_large=0.3)
    weights = round_to_lots(replace(task, rows=rows([[1, 1, 1]], [0.6], [1]))).trades
    assert task.limits.are_met(weights, None)
    assert weights.sum() >= 0.6


def test_positions_of_many_millions_of_lots_are_closed_exactly():
    random = np.random.default_rng(0)
    prices, shares = random.uniform(0.01, 2, 60).round(2), random.integers(10**7, 10**10, 60)
    value, target = prices @ shares, np.eye(60)[0]
    task = rebalance(shares * prices / value, target, prices / value, min_position=0.01)
    assert round_to_lots(task).closed[1:].all()


def test_a_deadline_that_has_passed_stops_the_rounding():
    with pytest.raises(TimeLimit):
        round_to_lots(replace(random_rebalance(0), deadline=0.0))
