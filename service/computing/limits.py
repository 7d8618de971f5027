"""The sizes beyond which a request is refused."""

from pydantic import BaseModel, NonNegativeInt, PositiveFloat, PositiveInt


class Limits(BaseModel):
    """Each field is a setting: `max_assets` is `SPARSEFOLIO_MAX_ASSETS`."""

    max_body_bytes: PositiveInt = 256 * 2**20
    max_json_depth: PositiveInt = 32
    max_cells: PositiveInt = 30_000_000
    max_assets: PositiveInt = 50_000
    max_dense_assets: PositiveInt = 5_000
    max_linear_constraints: PositiveInt = 1_000
    max_path_points: PositiveInt = 2_000
    max_answer_numbers: PositiveInt = 5_000_000  # in a path, frontier or backtest
    max_bootstrap_samples: PositiveInt = 100_000
    max_batch_jobs: PositiveInt = 10_000
    max_queued_jobs: PositiveInt = 100_000
    max_waiting_calls: NonNegativeInt = 100
    max_connections: PositiveInt = 4_000
    max_buffered_bytes: PositiveInt = 2**30  # of all the request bodies held at once, and again of replies
    max_store_bytes: PositiveInt = 4 * 2**30
    max_cache_bytes: NonNegativeInt = 256 * 2**20
    client_seconds: PositiveFloat = 30
    upload_seconds: PositiveFloat = 300
    call_seconds: PositiveFloat = 30
    job_seconds: PositiveFloat = 3_600
