import numpy as np
import pytest

from tests.asking import ask, codes, weights_of

SLOPE = {"type": "slope", "strength": 1e-4}
LONG_ONLY = {"long_only": True}


@pytest.fixture
def clone(data, sample):
    return {"data": data, "benchmark": sample.index.tolist(), "penalty": SLOPE, "constraints": LONG_ONLY}


def test_slope_mv_keeps_the_calmest_of_each_group(data):
    fields = {"data": data, "penalty": {"type": "slope", "strength": 2e-4}, "constraints": LONG_ONLY}
    variances = dict(zip(data["assets"], data["returns"].var(axis=0), strict=True))
    kept = [min(group.assets, key=variances.get) for group in ask("optimize", **fields).groups]
    assert 1 < len(kept) < 12
    only = LONG_ONLY | {"max_weight": {"*": 0} | dict.fromkeys(kept, 1)}
    answer = ask("optimize", **fields, selection={"type": "slope_mv"})
    np.testing.assert_allclose(
        weights_of(answer), weights_of(ask("optimize", data=data, constraints=only)), atol=1e-14
    )
    assert answer.status == "heuristic"


def test_a_groups_partial_correlation_leaves_the_whole_group_out(clone, sample):
    answer = ask("track", **clone)
    assert any(len(group.assets) > 1 for group in answer.groups)
    for group in answer.groups:
        inside = np.isin(sample.assets, group.assets)
        residual = sample.index - sample.returns @ (weights_of(answer) * ~inside)
        expected = np.median([np.corrcoef(column, residual)[0, 1] for column in sample.returns.T[inside]])
        assert group.partial_correlation == pytest.approx(expected)


def test_slope_slc_rescales_or_refits_the_best_groups(clone, sample):
    slope = ask("track", **clone)
    cut = np.percentile([group.partial_correlation for group in slope.groups], 50)
    kept = np.isin(
        sample.assets,
        [name for group in slope.groups if group.partial_correlation >= cut for name in group.assets],
    )
    selection = {"type": "slope_slc", "percentile": 50}
    rescaled = ask("track", **clone, selection=selection)
    np.testing.assert_allclose(
        weights_of(rescaled), weights_of(slope) * kept / (weights_of(slope) @ kept), atol=1e-15
    )
    refitted = ask("track", **clone, selection=selection | {"method": "refit"})
    assert not weights_of(refitted)[~kept].any()
    errors = [
        np.mean((sample.returns @ weights_of(answer) - sample.index) ** 2) for answer in (refitted, rescaled)
    ]
    assert errors[0] < errors[1]


@pytest.mark.parametrize("method", ["rescale", "refit"])
def test_slope_slc_never_breaks_a_constraint(clone, method):
    clone["constraints"] = LONG_ONLY | {"max_weight": 0.14}
    answer = ask("track", **clone, selection={"type": "slope_slc", "percentile": 100, "method": method})
    assert weights_of(answer).max() <= 0.14
    assert weights_of(answer).sum() == pytest.approx(1, abs=1e-14)
    assert "selection_widened" in codes(answer)
