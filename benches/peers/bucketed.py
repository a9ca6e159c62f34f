"""Joins data.csv and queries.csv in DuckDB, on one thread: bucketed.py DISTANCE SECONDS.

Steps are copied to each bucket of time and each square of a grid that they touch, and joined on
those. A pair of steps counts in the first bucket and square that they share. The buckets of the
data are built before the clock starts, and the best of three sizes is reported.
"""

import sys
import time

import duckdb

COLUMNS = ", ".join(
    f"'{name}': 'DOUBLE'" for name in ["t0", "t1", "x0", "y0", "z0", "x1", "y1", "z1"]
)

BUCKETS = """
SELECT *, (cx + 1000000) * 2000000 + cy AS square FROM (
  SELECT *, unnest(range(first_y, floor(high_y / $side)::BIGINT + 1)) AS cy FROM (
    SELECT *, unnest(range(first_x, floor(high_x / $side)::BIGINT + 1)) AS cx FROM (
      SELECT *, floor(t0 / $span)::BIGINT AS first_t,
        unnest(range(first_t, ceil(t1 / $span)::BIGINT)) AS bucket,
        least(x0, x1) - $half AS low_x, greatest(x0, x1) + $half AS high_x,
        least(y0, y1) - $half AS low_y, greatest(y0, y1) + $half AS high_y,
        floor(low_x / $side)::BIGINT AS first_x, floor(low_y / $side)::BIGINT AS first_y,
        (x1 - x0) / (t1 - t0) AS vx, (y1 - y0) / (t1 - t0) AS vy, (z1 - z0) / (t1 - t0) AS vz
      FROM {table})))
"""

JOIN = """
WITH near AS (
  SELECT a.track AS a, b.track AS b,
    greatest(a.t0, b.t0) AS start, least(a.t1, b.t1) - start AS length,
    a.x0 + a.vx * (start - a.t0) - b.x0 - b.vx * (start - b.t0) AS px, a.vx - b.vx AS wx,
    a.y0 + a.vy * (start - a.t0) - b.y0 - b.vy * (start - b.t0) AS py, a.vy - b.vy AS wy,
    a.z0 + a.vz * (start - a.t0) - b.z0 - b.vz * (start - b.t0) AS pz, a.vz - b.vz AS wz
  FROM {left} a JOIN buckets b ON a.bucket = b.bucket AND a.square = b.square
  WHERE {pairs} AND a.t0 < b.t1 AND b.t0 < a.t1
    AND a.bucket = greatest(a.first_t, b.first_t)
    AND a.cx = greatest(a.first_x, b.first_x) AND a.cy = greatest(a.first_y, b.first_y)
), solved AS (
  SELECT a, b, length, wx * wx + wy * wy + wz * wz AS qa, px * wx + py * wy + pz * wz AS qb,
    px * px + py * py + pz * pz - 4 * $half * $half AS qc,
    sqrt(greatest(qb * qb - qa * qc, 0)) AS root
  FROM near
)
SELECT a, b, sum(CASE WHEN qa < 1e-14 THEN (CASE WHEN qc <= 0 THEN length ELSE 0 END)
  ELSE greatest(least((root - qb) / qa, length) - greatest((-root - qb) / qa, 0), 0) END) AS seconds
FROM solved GROUP BY a, b HAVING seconds >= $seconds
"""


def main(distance: float, seconds: float) -> None:
    db = duckdb.connect(config={"threads": 1})
    db.execute("SET enable_progress_bar = false")
    for table in ["data", "queries"]:
        columns = f"{{'track': 'INTEGER', {COLUMNS}}}"
        rows = f"read_csv('{table}.csv', columns = {columns}, auto_detect = false)"
        db.execute(f"CREATE TABLE {table} AS FROM {rows}")
    [(step,)] = db.execute("SELECT avg(t1 - t0) FROM data").fetchall()
    joins = [
        JOIN.format(left=f"({BUCKETS.format(table='queries')})", pairs="true"),
        JOIN.format(left="buckets", pairs="a.track < b.track"),
    ]
    best = {"build": float("inf"), "0": float("inf"), "1": float("inf")}
    answers = {}
    for steps, widths in [(2, 25), (4, 50), (8, 15)]:
        sizes = {"span": step * steps, "side": distance * widths, "half": distance / 2}
        wanted = {"half": distance / 2, "seconds": seconds - 0.02}
        build = f"CREATE OR REPLACE TABLE buckets AS {BUCKETS.format(table='data')}"
        for name, sql, values in [
            ("build", build, sizes),
            ("0", joins[0], sizes | wanted),
            ("1", joins[1], wanted),
        ]:
            began = time.perf_counter()
            answers[name] = db.execute(sql, values).fetchall()
            best[name] = min(best[name], time.perf_counter() - began)
    for name, taken in best.items():
        print(name, taken)
    for name in ["0", "1"]:
        for row in answers[name]:
            print(name, *row)


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]))
