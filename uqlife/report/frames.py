"""Blocks of a summary as pandas DataFrames."""

import json
from typing import Any

import numpy as np
import pandas as pd

from uqlife.errors import InputError, suggest
from uqlife.report.dataset import by_role
from uqlife.report.json_values import Document

# What the rows of each block are. Any other block is one row.
_INDICES = {
    **dict.fromkeys(("sobol", "sobol_groups", "sobol_pairs"), ("target", "input")),
    **dict.fromkeys(("outputs", "surrogates", "histories", "pce"), ("output",)),
    **dict.fromkeys(("inputs", "posterior", "set"), ("input",)),
    "missions": ("mission",),
    "screening": ("failure",),
}


def block_frame(summary: Document, data: Any, block: str) -> pd.DataFrame:
    if block == "samples":
        return _samples(data)
    blocks = [name for name, one in summary.items() if isinstance(one, dict | list)]
    if block not in blocks:
        raise InputError(f"this result has no block {block!r}; {suggest(block, [*blocks, 'samples'])}")
    content = summary[block]["candidates"] if block == "next_test" else summary[block]
    if isinstance(content, list):
        return pd.json_normalize(content)
    levels = _INDICES.get(block, ())
    rows: dict[Any, Any] = content if levels else {block: content}
    if len(levels) == 2:
        rows = {(outer, inner): row for outer, by_name in content.items() for inner, row in by_name.items()}
    frame = pd.json_normalize(list(rows.values()))
    frame.index = (
        pd.MultiIndex.from_tuples(rows, names=levels)
        if len(levels) == 2
        else pd.Index(list(rows), name=next(iter(levels), None))
    )
    return frame


def _samples(data: Any) -> pd.DataFrame:
    """Return the sampled inputs, outputs and lives, row for row; or, before any are sampled, the posterior's draws."""
    variables = by_role(data, "input") | by_role(data, "output") | by_role(data, "life") or by_role(data, "posterior")
    columns = {}
    for name, variable in variables.items():
        texts = variable.attrs.get("texts")
        columns[name] = np.array(json.loads(texts))[variable.values.astype(int)] if texts else variable.values
    return pd.DataFrame(columns)
