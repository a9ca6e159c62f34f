"""Seeded planar data, and a brute-force join that shares nothing with the engine."""

import itertools
import math
import random

import pandas as pd

START = pd.Timestamp("2024-05-01", tz="UTC")


def walks(seed, count=12, fixes=150, start=START):
    """People who wander about one square, sometimes with a gap of over two minutes."""
    draw, rows = random.Random(seed), []
    for number in range(count):
        millis, x, y = draw.randrange(600_000), draw.uniform(0, 150), draw.uniform(0, 150)
        for _ in range(fixes):
            time = start + pd.Timedelta(milliseconds=millis)
            rows.append((f"w{number}", time, round(x, 3), round(y, 3), f"o{number // 2}"))
            millis += draw.choice([5_000, 20_001, 60_000, 60_000, 120_000, 120_001, 400_000])
            x, y = (min(150, max(0, axis + draw.uniform(-25, 25))) for axis in (x, y))
    draw.shuffle(rows)
    return pd.DataFrame(rows, columns=["id", "time", "x", "y", "owner"])


def on_globe(frame):
    """The same walks, across the antimeridian."""
    lon = ((179.9993 + frame["x"] / 111_000 + 180) % 360 - 180).round(7)
    return frame.drop(columns=["x", "y"]).assign(lon=lon, lat=(frame["y"] / 111_000).round(7))


def close_times(frame, distance, max_gap):
    """Seconds for each pair, from every step of one against every step of the other."""
    steps = {}
    for id, track in frame.sort_values("time").groupby("id"):
        seconds = (track["time"] - START).dt.total_seconds()
        points = zip(seconds, map(complex, track["x"], track["y"]), strict=True)
        steps[id] = [(p, q) for p, q in itertools.pairwise(points) if q[0] - p[0] <= max_gap + 1e-6]
    totals = {
        (a, b): sum(_close(p, q, distance) for p in steps[a] for q in steps[b])
        for a, b in itertools.combinations(sorted(steps), 2)
    }
    return {pair: total for pair, total in totals.items() if total > 0}


def _at(step, time):
    (start, here), (end, there) = step
    return here + (there - here) * (time - start) / (end - start)


def _close(p, q, distance):
    start, end = max(p[0][0], q[0][0]), min(p[1][0], q[1][0])
    if start >= end:
        return 0
    offset = _at(p, start) - _at(q, start)
    change = _at(p, end) - _at(q, end) - offset
    a, b, c = abs(change) ** 2, (offset * change.conjugate()).real, abs(offset) ** 2 - distance**2
    if a == 0 or b * b <= a * c:
        return (end - start) * (a == 0 and c <= 0)
    low, high = ((-b + sign * math.sqrt(b * b - a * c)) / a for sign in (-1, 1))
    return (end - start) * max(0, min(1, high) - max(0, low))


def by_pair(rows):
    frame = rows if isinstance(rows, pd.DataFrame) else rows.to_pandas()
    return {(a, b): seconds for a, b, seconds in frame[["a", "b", "seconds"]].to_numpy()}
