"""Traces from lists and arrays."""

from array import array
from typing import Any

from ._native import Recording, ScenarioError

CONTENTS = ("times", "gaps", "counts")


def is_array(value: object) -> bool:
    return isinstance(value, list | tuple | range | array) or getattr(value, "ndim", 0) > 0


def recording_of(values: Any, sizes: Any, may_shift: bool, unit: str | None) -> tuple[Recording, str | None]:
    """Also gives the unit of time, which the array's type may fix. With `may_shift`, only differences matter."""
    if hasattr(values, "dtype"):
        import numpy

        # A pandas column with a time zone becomes dates only when it is asked to.
        is_dated = values.dtype.kind in "Mm"
        values = numpy.asarray(values, dtype=f"{values.dtype.kind}8[ns]" if is_dated else None)
        if is_dated:
            if unit is not None:
                raise ScenarioError("error: dates and durations have their own unit; leave `time_unit` out")
            if numpy.isnat(values).any():
                raise ScenarioError("error: the trace has a missing time; drop those rows first")
            values, unit = values.astype("int64"), "ns"
        # Nanoseconds since 1970 have more digits than a float holds.
        if may_shift and values.dtype.kind in "iu" and values.size:
            values = values - values.min()
    elif may_shift and all(isinstance(value, int) for value in values):
        start = min(values, default=0)
        values = [value - start for value in values]
    if not len(values):
        raise ScenarioError("error: nothing arrives in this trace")
    return Recording(floats(values), None if sizes is None else floats(sizes)), unit


def floats(values: Any) -> Any:
    try:
        if not hasattr(values, "dtype"):
            return array("d", values)
        import numpy

        column = numpy.asarray(values)
        if column.ndim != 1 or column.dtype.kind == "c":
            raise ValueError(f"this is {column.dtype} of shape {column.shape}")
        return numpy.ascontiguousarray(as_printed(column), dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ScenarioError(f"error: a trace must be one column of real numbers: {error}") from None


def as_printed(numbers: Any) -> Any:
    """A narrow float is taken as the decimal that it prints as: 0.1, not 0.10000000149."""
    is_narrow = getattr(numbers.dtype, "kind", "") == "f" and numbers.dtype.itemsize < 8
    return numbers.astype(str).astype(float) if is_narrow else numbers
