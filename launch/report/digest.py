"""A run's loops table, read a part at a time and reduced to what a page can show."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from troughfleet.protocols.arrays import Indices, Matrix, Vector

MOST_ROWS, MOST_TIMES = 160, 1000  # of a map of loops against time
BANDED = ("dni_true_w_m2", "t_true_c", "flow_m3_s")
SAMPLED = ("dni_true_w_m2", "coalition", "eta_true", "eta_est", "h1_true", "h1_est", "h2_true", "h2_est")
QUANTILES = (0.0, 0.1, 0.5, 0.9, 1.0)


@dataclass(frozen=True)
class Digest:
    time_s: Vector
    loops: Indices  # those that are sampled
    bands: dict[str, Matrix]  # over all loops: a row for each quantile, and a column for each time
    samples: dict[str, Matrix]  # a row for each sampled loop


def digest(folder: Path, loops: int, steps: int, named: list[int]) -> Digest:
    """`named` are loops that must be among the sampled ones."""
    chosen = np.union1d(np.linspace(0, loops - 1, min(loops, MOST_ROWS)).round(), named[:10]).astype(np.int64)
    stride, done = -(-steps // MOST_TIMES), 0
    times, bands, samples = [], {name: [] for name in BANDED}, {name: [] for name in SAMPLED}  # type: ignore[var-annotated]
    for part in sorted((folder / "loops").glob("part-*.parquet")):
        table = pq.ParquetFile(part).read(list(dict.fromkeys(["time_s", *BANDED, *SAMPLED])))
        kept = slice(-done % stride, None, stride)
        columns = {name: table[name].to_numpy().reshape(-1, loops)[kept] for name in table.column_names}
        done += len(table) // loops
        times.append(columns["time_s"][:, 0].copy())
        for name in BANDED:
            bands[name].append(np.quantile(columns[name], QUANTILES, axis=1))
        for name in SAMPLED:
            samples[name].append(columns[name][:, chosen].T)
    joined = ({name: np.hstack(parts) for name, parts in group.items()} for group in (bands, samples))
    return Digest(np.concatenate(times), chosen, *joined)
