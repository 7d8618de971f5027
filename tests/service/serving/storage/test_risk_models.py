"""Covariances and factor models as datasets."""

import numpy as np
import orjson
import pytest
import redis

from api_schemas.files import ReadHints
from api_schemas.shapes import pack
from service.computing.errors import Refusal
from service.computing.limits import Limits
from service.computing.uploads import read_upload
from service.serving.settings import Settings
from service.serving.storage.datasets import Tables
from tests.service.probing import SystemRedis

LOADINGS = np.array([[1.0, 0.2], [0.8, -0.4], [1.3, 0.0]])
FACTORS = np.array([[1e-4, 1e-5], [1e-5, 4e-5]])
COVARIANCE = np.array([[4.0, 1.0, -0.5], [1.0, 9.0, 0.25], [-0.5, 0.25, 1.0]]) / 1e4
ASSETS = ["A", "B", "C"]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    with SystemRedis(tmp_path_factory.mktemp("models")) as server, redis.Redis.from_url(server.url) as client:
        yield Tables(client, Settings())


def upload(tables, body, **hints):
    raw = body.encode() if isinstance(body, str) else orjson.dumps(body)
    return tables.save("owner", read_upload(raw, ReadHints(**hints), Limits()))


def factor_data(**changes):
    model = {
        "loadings": pack(LOADINGS),
        "factor_covariance": FACTORS.tolist(),
        "specific_variance": {"*": 1e-4, "B": 2e-4},
        "factors": ["market", "value"],
    }
    return {"assets": ASSETS, "factor_model": model | changes, "mean": {"C": 0.3, "B": 0.2, "A": 0.1}}


def test_a_factor_model_comes_back_whole_and_stays_one_object(tables):
    dataset = upload(tables, factor_data())
    assert (dataset.kind, dataset.assets, dataset.periods) == ("factor_model", ASSETS, 0)
    loaded = tables.load("owner", dataset.id)
    assert tables.load("owner", dataset.id) is loaded
    model = loaded.data.factor_model
    np.testing.assert_array_equal(model.loadings, LOADINGS)
    np.testing.assert_array_equal(model.factor_covariance, FACTORS)
    assert (model.specific_variance, model.factors) == ([1e-4, 2e-4, 1e-4], ["market", "value"])
    assert loaded.data.mean == [0.1, 0.2, 0.3]


def test_a_covariance_has_one_id_as_a_file_and_as_data(tables):
    text = "cov,A,B,C\n" + "\n".join(
        ",".join([name, *map(repr, row)]) for name, row in zip(ASSETS, COVARIANCE.tolist(), strict=True)
    )
    dataset = upload(tables, text)
    assert dataset.kind == "covariance"
    assert upload(tables, {"data": {"assets": ASSETS, "covariance": pack(COVARIANCE)}}).id == dataset.id
    np.testing.assert_array_equal(tables.load("owner", dataset.id).data.covariance, COVARIANCE)


def test_a_faulty_model_is_refused_at_upload_or_repaired_on_request(tables):
    with pytest.raises(Refusal, match="specific_variance"):
        upload(tables, factor_data(specific_variance=-1.0))
    indefinite = ",A,B\nA,0.01,0.03\nB,0.03,0.02\n"
    with pytest.raises(Refusal, match=r"not positive semidefinite.*set repair to true"):
        upload(tables, indefinite)
    dataset = upload(tables, indefinite, repair=True)
    assert [warning.code for warning in dataset.warnings] == ["covariance_repaired"]
    assert np.linalg.eigvalsh(tables.load("owner", dataset.id).data.covariance).min() > -1e-15
