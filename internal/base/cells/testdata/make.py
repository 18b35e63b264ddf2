"""Writes the synthetic files in this folder with other writers than the libraries that fogsvd links.

Run it here. It needs pyarrow, pandas, polars, duckdb, fastparquet, openpyxl, XlsxWriter and the sqlite3 shell.
"""

import datetime as dt
import decimal
import os
import shutil
import subprocess
import uuid

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

AT = dt.datetime(2031, 3, 4, 5, 6, 7, 250000)
UTC = dt.timezone.utc


def with_each_writer(name, table):
    pq.write_table(table, f"{name}-pyarrow.parquet", store_schema=False)
    pl.from_arrow(table).write_parquet(f"{name}-polars.parquet")
    duckdb.from_arrow(table).write_parquet(f"{name}-duckdb.parquet")


def parquet():
    with_each_writer("types", pa.table({
        "instant": pa.array([AT.replace(tzinfo=UTC), None], pa.timestamp("us", "Europe/Berlin")),
        "local": pa.array([AT, dt.datetime(1969, 12, 31)], pa.timestamp("ms")),
        "fine": pa.array([1930367167000000001, None], pa.timestamp("ns")),
        "day": [AT.date(), None],
        "clock": [AT.time(), dt.time(0)],
        "small": pa.array([decimal.Decimal("1.101"), decimal.Decimal("-0.002")], pa.decimal128(6, 3)),
        "large": pa.array([decimal.Decimal("-12345678901234567890.5"), None], pa.decimal128(30, 1)),
        "single": pa.array([0.1, None], pa.float32()),
        "unsigned": pa.array([2**64 - 1, 0], pa.uint64()),
        "on": [True, False],
        "words": ["1.101", "v1.2"],
    }))
    with_each_writer("lists", pa.table({
        "p": [[[1.5, 2], [3, 4]], [[1], [3, 4]], [[], None, [None, 5]], None],
        "phases": [[{"volts": 230, "amps": 2}], [], [None, {"volts": 231, "amps": None}], None],
    }))
    maps = pa.table({
        "m": pa.array([[("hum", 40.5), ("temp", 21.0)], [("temp", 22.0), ("hum", None)], [], None, [("co2", 600.0)]], pa.map_(pa.string(), pa.float64())),
        "by": pa.array([[(7, [1, 2]), (3, []), (5, [9])], None, [(5, [8])], [], [(3, [4])]], pa.map_(pa.int32(), pa.list_(pa.int32()))),
        "each": pa.array([[[("a", 1)], [], [("b", 2), ("a", 3)]], None, [None, [("a", 4)]], [], []], pa.list_(pa.map_(pa.string(), pa.int32()))),
    })
    pq.write_table(maps, "maps-pyarrow.parquet", row_group_size=2, store_schema=False)
    duckdb.from_arrow(maps).write_parquet("maps-duckdb.parquet")
    late = [[("a", 1)]] * 5000 + [[("b", 2), ("a", 3)]]
    pq.write_table(pa.table({"m": pa.array(late, pa.map_(pa.string(), pa.int32()))}), "late-key.parquet")

    old = pa.table({"at": pa.array([AT], pa.timestamp("ns")), "clock": pa.array([AT.time()], pa.time32("ms")), "p": [[1, 2]]})
    pq.write_table(old, "int96.parquet", use_deprecated_int96_timestamps=True, use_compliant_nested_type=False, store_schema=False)
    duckdb.sql(f"SELECT '{uuid.UUID(int=2**127 + 10)}'::UUID AS id, INTERVAL 1 DAY AS span, NULL AS nothing, 1.5 AS a").write_parquet("odd-duckdb.parquet")

    plain = pa.table({"a": [1.5, 2.5], "b": [3, 4]})
    with pq.ParquetWriter("empty-groups.parquet", plain.schema) as writer:
        for part in plain[:0], plain[:1], plain[:0], plain[1:], plain[:0]:
            writer.write_table(part)
    with_each_writer("empty", plain[:0])

    frame = plain.to_pandas()
    frame.set_axis([9, 4]).to_parquet("index-pandas.parquet")
    frame.set_axis(pd.Index([9, 4], name="run")).to_parquet("index-fastparquet.parquet", engine="fastparquet")
    pq.write_table(pa.table({"a": [1.101, 2.5, 3.125], "b": ["40,5", "1.234", "41"]}), "comma.parquet")

    rooms = pa.table({"a": [1, 2, 3], "b": [4, 5, 6], "year": [2031] * 3, "room": ["hall 1/2", "lab", None]})
    for folder in "hive-pyarrow", "hive-duckdb":
        shutil.rmtree(folder, ignore_errors=True)
    pq.write_to_dataset(rooms, "hive-pyarrow", ["year", "room"], basename_template="{i}.parquet")
    duckdb.from_arrow(rooms).write_parquet("hive-duckdb", partition_by=["year", "room"])


def workbooks():
    names = ["day", "at", "clock", "span", "fine", "share", "wait", "on"]
    formats = ["dd/mm/yyyy", '[$-407]d. mmm yy "um" hh:mm', "h:mm AM/PM", "[h]:mm", "mm:ss.0", "0%", '[Red]0.0 "days"', "General"]
    values = [AT.date(), AT, dt.time(8, 10), dt.timedelta(hours=30), AT, 0.55, 2.5, True]
    for year in 1900, 1904:
        book = openpyxl.Workbook()
        if year == 1904:
            book.epoch = CALENDAR_MAC_1904
        book.active.append(names)
        book.active.append(values)
        for cell, code in zip(book.active[2], formats):
            cell.number_format = code
        book.save(f"dates-{year}-openpyxl.xlsx")
        with xlsxwriter.Workbook(f"dates-{year}-xlsxwriter.xlsx", {"date_1904": year == 1904}) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, names)
            for i, (value, code) in enumerate(zip(values, formats)):
                sheet.write(1, i, value, book.add_format({"num_format": code}))

    for name, result in ("unknown", 0), ("known", 4):
        with xlsxwriter.Workbook(f"formulas-{name}.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["a", 0, 2])
            sheet.write_column(0, 1, ["b", "=2*A2"])
            sheet.write_formula(2, 1, "=2*A3", None, result)

    write_rows("comma.xlsx", [["a", "b"], [1.101, "40,5"], [2.5, "1.234"], [3.125, 41]])
    write_rows("merged-labels.xlsx", [["Readings, June"], ["room", "a", "b"], ["hall", 1, 2], [None, 3, 4], [], ["lab", 5, 6], [None, 7], [None, 9, 10]],
               "A1:C1", "A3:A5", "A6:A7", "C6:C7")
    write_rows("merged-header.xlsx", [["June"], ["at", "Hall", None, "Lab"], [None, "temp", "hum", "temp", "co2"], ["x", 1, 2, 3, 4], ["y", 5, 6, 7, 8]],
               "A1:E1", "A2:A3", "B2:C2", "D2:E2")
    write_rows("merged-groups.xlsx", [["Inside", None, "Outside"], ["a", "b", "c", "d"], [1, 2, 3, 4]], "A1:B1", "C1:D1")
    columns = pd.MultiIndex.from_product([["Hall", "Lab"], ["temp", "hum"]], names=["site", "quantity"])
    index = pd.MultiIndex.from_product([["mon"], ["am", "pm"]], names=["day", "shift"])
    pd.DataFrame([[1, 2, 3, 4], [5, 6, 7, 8]], index, columns).to_excel("merged-pandas.xlsx", engine="xlsxwriter")


def write_rows(name, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(name)


def database():
    if os.path.exists("shell.db"):
        os.remove("shell.db")
    subprocess.run(["sqlite3", "shell.db"], check=True, text=True, stdout=subprocess.DEVNULL, input="""
        PRAGMA page_size = 512;
        PRAGMA journal_mode = WAL;
        CREATE TABLE comma (a REAL, b);
        INSERT INTO comma VALUES (1.101, '40,5'), (2.5, '1.234'), (3.125, 41);
        CREATE TABLE times (at DATETIME, jd REAL, uptime REAL, a REAL, b REAL);
        INSERT INTO times VALUES
            ('2031-03-04 05:06:07', julianday('2031-03-04 05:06:07.25'), 10, 1, 2),
            ('2031-03-04T05:06:07+01:00', julianday('2031-03-04 05:16'), 2463000.5, 3, 4),
            (julianday('2031-03-04 12:00'), julianday('2031-03-04 05:26'), 2463001.5, 5, 6);
        CREATE VIEW latest AS SELECT at, a FROM times ORDER BY a DESC LIMIT 2;
    """)


parquet()
workbooks()
database()
