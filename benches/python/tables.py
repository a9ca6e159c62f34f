"""Prints the number of pairs, and the best seconds for the whole job from each kind of table."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Literal

import polars

import stsdb

RUNS = 12


def whole_job(
    table: object, back: Literal["to_pandas", "to_polars", "to_arrow"]
) -> tuple[float, int]:
    began = time.perf_counter()
    with (
        tempfile.TemporaryDirectory(dir=Path(sys.argv[1]).parent) as folder,
        stsdb.create(Path(folder, "bench.db"), max_gap="10m") as db,
    ):
        db.insert(table, id="id", time="time", lon="lon", lat="lat")
        pairs = getattr(db.join(distance=sys.argv[2], duration=sys.argv[3]), back)()
    return time.perf_counter() - began, len(pairs)


def main() -> None:
    frame = polars.read_parquet(sys.argv[1]).drop("owner").sort(sys.argv[4], maintain_order=True)
    as_pandas, as_arrow = frame.to_pandas(), frame.to_arrow()
    best = [
        min(whole_job(as_pandas, "to_pandas") for _ in range(RUNS)),
        min(whole_job(frame, "to_polars") for _ in range(RUNS)),
        min(whole_job(as_arrow, "to_arrow") for _ in range(RUNS)),
    ]
    (pairs,) = {pairs for _, pairs in best}
    print(pairs, *(seconds for seconds, _ in best))


if __name__ == "__main__":
    main()
