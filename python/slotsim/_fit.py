"""A trace's statistics, and sources fitted to it."""

import json
import operator
import os
import tomllib
import warnings
from typing import Any, Literal

from . import _native
from ._arrays import is_array, recording_of
from ._calls import ScenarioWarning
from ._native import ScenarioError


class Fit:
    """A trace's statistics, and sources fitted to them. It prints as `slotsim fit` does.

    Attributes:
        slots: the trace's length.
        units: all that arrive in it.
        rate: units a slot.
        scv: the squared coefficient of variation of the slots between units.
        autocorrelation: that of the counts, by lag.
        dispersion: the variance over the mean of the counts, by the length of a block.
    """

    def __init__(self, found: dict[str, Any]) -> None:
        self._found = found
        self.slots: int = found["slots"]
        self.units: int = found["units"]
        self.rate: float = found["rate"]
        self.scv: float | None = found["scv"]
        self.autocorrelation: dict[int, float] = dict(found["autocorrelation"])
        self.dispersion: dict[int, float] = dict(found["dispersion"])

    def source(self, kind: Literal["table", "ibp", "markov"] = "markov") -> dict[str, Any]:
        """A fitted source, as a model's `arrivals`. It raises ScenarioError if none of that kind fits."""
        unknown = {"error": f"error: no `{kind}` source is fitted; choose table, ibp or markov"}
        source = self._found["sources"].get(kind, unknown)
        if "error" in source:
            raise ScenarioError(source["error"])
        return dict(tomllib.loads(f"source = {source['text']}")["source"])

    def __repr__(self) -> str:
        return str(self._found["text"]).rstrip()


def fit(
    trace: str | os.PathLike[str] | Any,
    *,
    contains: Literal["times", "gaps", "counts"] | None = None,
    slot: str | float | None = None,
    unit_bytes: int | None = None,
    time_unit: str | None = None,
    column: str | int | None = None,
    size_column: str | int | None = None,
    size_unit: str | None = None,
    separator: str | None = None,
    date_format: str | None = None,
    start: str | float | None = None,
    sizes: Any = None,
) -> Fit:
    """Measures a trace, and fits sources to it.

    Args:
        trace: a text file or a capture; or an array, for which `contains` must be given.
        contains: what the numbers are. Those of a file are times if it is left out.
        slot: the length of a slot, such as "2ms"; if left out, a round one that gives a load near 0.5.
        unit_bytes: the bytes in a unit; a packet becomes a batch, rounded up.
        time_unit: the unit of the times, such as "ms".
        column: a file's column of times, gaps or counts, by name or by number from 1.
        size_column: its column of packet sizes.
        size_unit: the unit of those, such as "bits".
        separator: what stands between its columns.
        date_format: how its dates are written, such as "%d/%m/%Y".
        start: the time at which the first slot begins.
        sizes: the packets' sizes in bytes, beside an array.
    """
    if is_array(trace):
        if contains is None:
            raise ScenarioError('error: say what the array holds, with contains="times", "gaps" or "counts"')
        trace, time_unit = recording_of(trace, sizes, contains == "times" and start is None, time_unit)
    elif sizes is not None:
        raise ScenarioError("error: `sizes` goes with an array; for a file, give `size_column`")
    if unit_bytes is not None and not 1 <= operator.index(unit_bytes) < 2**32:
        raise ScenarioError(f"error: `unit_bytes` cannot be {unit_bytes}; allowed: 1 to {2**32 - 1}")
    words = {"contains": contains, "slot": slot, "time_unit": time_unit, "column": column, "size_column": size_column}
    words |= {"size_unit": size_unit, "separator": separator, "date_format": date_format, "start": start}
    keys = {key: None if value is None else str(value) for key, value in words.items()}
    found = json.loads(_native.fit(trace, {**keys, "unit_bytes": unit_bytes}))
    for warning in found["warnings"]:
        warnings.warn(warning, ScenarioWarning, stacklevel=2)
    return Fit(found)
