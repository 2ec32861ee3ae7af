"""Reads a workbook, a large CSV and a frame with whichever libraries are installed."""

import sys

import pandas
import tqdm

import jaxalt as ja

frame = pandas.DataFrame({"Hours": [5.0, 8.0, 9.0] * 200_000, "Event": ["F", "F", "S"] * 200_000})
frame.to_csv("large.csv", index=False)
for source in tqdm.tqdm([sys.argv[1], "large.csv", frame], disable=True):
    data = ja.read(source)
    assert (data.failures, data.lower.sum()) == (2 * data.censored, 22 * data.censored), data
