"""Parquet and Arrow files, whose columns have names and types of their own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

from .._base.errors import InputError
from .file_options import check_shape


class Typed(NamedTuple):
    """Stands where a `Grid` does, for a table that has nothing to interpret."""

    table: Any
    places: None = None

    @property
    def names(self) -> list[str]:
        return [name.strip() for name in self.table.column_names]

    @property
    def rows(self) -> int:
        return int(self.table.num_rows)

    def values(self, place: int, is_label: bool | None = None, *, strict: bool = False) -> Any:
        return self.table.column(place)


def read(file: str, stream: BinaryIO, reader: Callable[[str, Any], Any]) -> Typed:
    import pyarrow as pa

    try:
        with pa.OSFile(stream.name) as source:
            return Typed(reader(file, source))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        raise InputError(f"{file} cannot be read, and may be cut short: {error}") from error


def parquet(file: str, source: Any) -> Any:
    import pyarrow.parquet as pq

    opened = pq.ParquetFile(source)
    check_shape(file, opened.metadata.num_rows, opened.metadata.num_columns)
    return opened.read()


def arrow(file: str, source: Any) -> Any:
    import pyarrow.dataset as ds

    fragment = ds.IpcFileFormat().make_fragment(source)
    check_shape(file, fragment.count_rows(), len(fragment.physical_schema))
    return fragment.to_table()


def arrow_stream(file: str, source: Any) -> Any:
    import pyarrow as pa

    opened, batches, rows = pa.ipc.open_stream(source), [], 0
    for batch in opened:
        rows += batch.num_rows
        check_shape(file, rows, batch.num_columns)
        batches.append(batch)
    return pa.Table.from_batches(batches, opened.schema)
