"""A recording's verdict as its run saved it, for lists that cannot wait for an analysis."""

import json
import os
from typing import Any


def _verdicts(table: Any) -> list[str]:
    """All that lie anywhere in a result.json."""
    if isinstance(table, dict) and "verdict" in table:
        return [table["verdict"]]
    inside = table.values() if isinstance(table, dict) else table if isinstance(table, list) else ()
    return [verdict for each in inside for verdict in _verdicts(each)]


def in_brief(verdicts: list[str]) -> str:
    """Of all a run's channels and tracks."""
    if len(set(verdicts)) == 1:
        return verdicts[0]
    return f"{verdicts.count('present')}/{len(verdicts)} present"


def saved_verdict(folder: str) -> str:
    try:
        with open(os.path.join(folder, "result.json"), "rb") as file:
            return in_brief([str(each) for each in _verdicts(json.load(file))])
    except (OSError, ValueError):
        return "not analysed"
