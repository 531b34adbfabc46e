"""Gives each threshold the lab's correction for its sound. The measured level stays as it is."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..analysis.results import Origin
from ..settings.corrections import Corrections
from ..settings.protocol import conduction_of
from .threshold import Threshold, Thresholds

_BROADBAND = re.compile(r"(clicks?|chirps?|(white )?noise)", re.IGNORECASE)


def _correction_db(threshold: Threshold, table: Corrections, is_described: bool) -> float | None:
    if table.level_unit != threshold.level_unit:
        return None
    if threshold.frequency_hz is not None:
        return table.at(threshold.frequency_hz)
    # In another program's file, no frequency may only mean that none was stated.
    is_broadband = is_described or _BROADBAND.fullmatch(threshold.track.strip())
    return table.broadband_add_db if is_broadband else None


def corrected(
    found: Thresholds, tables: Sequence[Corrections], origins: Sequence[Origin]
) -> Thresholds:
    """A table that names the protocol comes before one for any; then the first that fits counts."""
    protocols = {origin.protocol.name.casefold() for origin in origins}
    fitting = [table for table in tables if {table.protocol.casefold()} == protocols]
    fitting += [table for table in tables if not table.protocol]
    is_described = all(origin.stated is None for origin in origins)

    def with_correction(threshold: Threshold) -> Threshold:
        for table in fitting:
            if table.conduction != conduction_of(threshold.ear):
                continue
            if (add_db := _correction_db(threshold, table, is_described)) is not None:
                return replace(threshold, correction_db=add_db, correction_source=table.source)
        return replace(threshold, correction_db=None, correction_source="")

    return replace(found, thresholds=tuple(map(with_correction, found.thresholds)))
