"""Writes a CSV file's correlation matrices, on signcorr's default windows, as JSON lines.

It is the script that a user of pandas would write, and a peer for the benchmarks.

    correlate.py pearson|spearman|kendall FILE
"""

import itertools
import sys

import numpy as np
import orjson
import pandas as pd

SIZE, STEP = 500, 50

# scipy is imported where it is used, so that Pearson's time does not include its import.


def pearson(window: np.ndarray) -> np.ndarray:
    return np.corrcoef(window, rowvar=False)


def spearman(window: np.ndarray) -> np.ndarray:
    """Returns what scipy's spearmanr does, without the cost of its p-values."""
    from scipy.stats import rankdata

    return np.corrcoef(rankdata(window.T, axis=1))


def kendall(window: np.ndarray) -> np.ndarray:
    from scipy.stats import kendalltau

    columns = np.ascontiguousarray(window.T)
    matrix = np.eye(len(columns))
    for i, j in itertools.combinations(range(len(columns)), 2):
        matrix[i, j] = matrix[j, i] = kendalltau(columns[i], columns[j]).statistic
    return matrix


def main(method: str, path: str) -> None:
    correlate = {"pearson": pearson, "spearman": spearman, "kendall": kendall}[method]
    table = pd.read_csv(path)
    names, rows = list(table.columns), np.ascontiguousarray(table.to_numpy())
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    for end in range(SIZE, len(rows) + 1, STEP):
        result = {"end": end, "variables": names, "correlation": correlate(rows[end - SIZE : end])}
        sys.stdout.buffer.write(orjson.dumps(result, option=options))


if __name__ == "__main__":
    main(*sys.argv[1:])
