"""Prints the pairs, the seconds and the shuffled bytes of a join on two local Spark workers."""

import json
import os
import sys
import time
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

import stsdb.spark


def shuffled_bytes(events: Path) -> int:
    lines = (line for log in events.rglob("events_*") for line in log.read_text().splitlines())
    tasks = (json.loads(line).get("Task Metrics") for line in lines)
    return sum(task["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in tasks if task)


def main() -> None:
    file, distance, duration = Path(sys.argv[1]), sys.argv[2], sys.argv[3]
    os.environ.update(
        SPARK_HOME=pyspark.__path__[0],
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="localhost",
        SPARK_WORKER_DIR=str(file.parent),
        PYSPARK_PYTHON=sys.executable,
    )
    builder = SparkSession.builder.master("local-cluster[2,1,4096]")
    builder.config("spark.executor.memory", "4g").config("spark.ui.enabled", "false")
    builder.config("spark.eventLog.enabled", "true").config("spark.eventLog.compress", "false")
    with builder.config("spark.eventLog.dir", file.parent.as_uri()).getOrCreate() as spark:

        def count_pairs(frame: pyspark.sql.DataFrame) -> int:
            return stsdb.spark.join(
                frame, distance=distance, duration=duration, max_gap="10m"
            ).count()

        fixes = spark.read.parquet(str(file))
        # This starts the executors and their Python, which a large job pays for once.
        count_pairs(fixes.where("id < 'ship-000020'"))
        began = time.perf_counter()
        pairs, seconds = count_pairs(fixes), time.perf_counter() - began
    print(pairs, seconds, shuffled_bytes(file.parent))


if __name__ == "__main__":
    main()
