"""The contenders of bench/parts/files.js, and the tools that measure and compare them."""

import sys

RENAMES = {"order_no": "id", "mail": "email", "town": "city", "land": "country", "state": "status", "day": "orderedOn"}


def polars(source, target):
    import polars as pl

    rows = pl.scan_csv(source, infer_schema=False).select(
        *(pl.col(old).alias(new) for old, new in RENAMES.items()),
        quantity=pl.col("qty").cast(pl.Int64),
        price=pl.col("unit_price").cast(pl.Float64),
        name=pl.col("first") + " " + pl.col("last"),
    )
    {"jsonl": rows.sink_ndjson, "csv": rows.sink_csv, "parquet": rows.sink_parquet}[extension(target)](target)


def loop(source, target):
    import csv
    import json

    with open(source, newline="", encoding="utf-8") as lines, open(target, "w", newline="", encoding="utf-8") as out:
        results = (
            {
                "id": row["order_no"],
                "email": row["mail"],
                "city": row["town"],
                "country": row["land"],
                "status": row["state"],
                "orderedOn": row["day"],
                "quantity": int(row["qty"]),
                "price": float(row["unit_price"]),
                "name": row["first"] + " " + row["last"],
            }
            for row in csv.DictReader(lines)
        )
        if extension(target) == "jsonl":
            out.writelines(json.dumps(result) + "\n" for result in results)
        else:
            writer = csv.writer(out)
            writer.writerow([*RENAMES.values(), "quantity", "price", "name"])
            writer.writerows(result.values() for result in results)


def compare(count, *files):
    """Fails unless the files have the same columns, types and values, in `count` rows."""
    import polars as pl
    from polars.testing import assert_frame_equal

    read = {"jsonl": pl.read_ndjson, "csv": pl.read_csv, "parquet": pl.read_parquet}[extension(files[0])]
    first = read(files[0])
    assert first.height == int(count), f"{files[0]} has {first.height} rows"
    for other in files[1:]:
        assert_frame_equal(first, read(other), check_exact=True)


def measure(*command):
    """Runs a command, and prints its user and system time and its peak resident memory."""
    import json
    import resource
    import subprocess

    subprocess.run(command, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(json.dumps({"seconds": used.ru_utime + used.ru_stime, "megabytes": used.ru_maxrss * 1024 / 1e6}))


def extension(file):
    return file.rpartition(".")[2]


{"polars": polars, "loop": loop, "compare": compare, "measure": measure}[sys.argv[1]](*sys.argv[2:])
