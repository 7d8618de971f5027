"""Parquet, where the optional pyarrow is installed."""

import io

from service.computing.errors import invalid_data, too_large
from service.computing.files.grid import JOINER, Grid, check_size
from service.computing.limits import Limits


def read_parquet(raw: bytes, limits: Limits) -> Grid:
    try:
        import pyarrow as pa
        from pyarrow import compute, parquet
    except ImportError:
        raise invalid_data(
            "file", "Parquet needs an extra on the server: pip install 'sparsefolio[parquet]'. Or send CSV."
        ) from None
    oversized = too_large(
        "file",
        f"The file expands to more than {limits.max_body_bytes:,} bytes. "
        "Send less data, or raise SPARSEFOLIO_MAX_BODY_BYTES.",
    )
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        check_size(about.num_rows, about.num_rows * about.num_columns, limits)
        if (
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            > limits.max_body_bytes
        ):
            raise oversized
        names = ["" if name.startswith("__index_level_") else name for name in file.schema_arrow.names]
        grid = Grid([JOINER.join(names)], facts={"format": "parquet"})
        if any(pa.types.is_floating(kind) or pa.types.is_decimal(kind) for kind in file.schema_arrow.types):
            grid.decimal = "point"
        room = limits.max_body_bytes
        for batch in file.iter_batches(batch_size=1024, use_threads=False):
            room -= batch.nbytes  # repeated values are stored once, so the declared size is only a floor
            if room < 0:
                raise oversized
            columns = [column.cast(pa.string()) for column in batch.columns]
            rows = compute.binary_join_element_wise(*columns, JOINER, null_handling="replace")
            grid.lines += rows.to_pylist()
    except (pa.ArrowException, OSError, ValueError):
        raise invalid_data(
            "file", "The Parquet file is damaged, or has nested columns. Save it again as a flat table."
        ) from None
    return grid
