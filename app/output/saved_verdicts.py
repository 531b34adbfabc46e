"""A recording's verdict as its run saved it, for lists that cannot wait for an analysis."""

import json
import os
from collections import Counter
from typing import Any


def _verdicts(table: Any) -> list[str]:
    """All that lie anywhere in a result.json."""
    if isinstance(table, dict) and "verdict" in table:
        return [table["verdict"]]
    inside = table.values() if isinstance(table, dict) else table if isinstance(table, list) else ()
    return [verdict for each in inside for verdict in _verdicts(each)]


def saved_verdict(folder: str) -> str:
    try:
        with open(os.path.join(folder, "result.json"), "rb") as file:
            counts = Counter(_verdicts(json.load(file)))
    except (OSError, ValueError, TypeError):
        return "not analysed"
    if len(counts) == 1:
        return str(next(iter(counts)))
    return f"{counts['present']}/{counts.total()} present"
