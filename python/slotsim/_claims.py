"""A claim that is a Python function."""

import json
import numbers
from collections.abc import Callable
from typing import Any


class PointValues(dict[str, Any]):
    """What a claim's function is given: each parameter by its name, and each value of the model by its path.

    Paths are those of formulas, such as `point["arrivals.mean"]`, with the `mean` and `var` of every distribution.
    As in a scenario, letter case does not matter.
    """

    def __missing__(self, key: str) -> Any:
        usual = str(key).lower().replace("-", "_").removeprefix("model.").removeprefix("parameters.")
        if usual in self:
            return self[usual]
        raise KeyError(f"{key!r} is not among this point's values: {', '.join(list(self)[:40])}")


def once_a_point(function: Callable[[PointValues], object], name: str) -> Callable[[str], float | None]:
    """Sizing meets a point several times, and the function may be slow."""
    known: dict[str, float | None] = {}

    def claimed(point: str) -> float | None:
        if point not in known:
            known[point] = as_number(function(PointValues(json.loads(point))), name)
        return known[point]

    return claimed


def as_number(value: Any, name: str) -> float | None:
    if value is None:
        return None
    # numpy would drop an imaginary part with only a warning.
    is_complex = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    if is_complex or not hasattr(value, "__float__") or getattr(value, "ndim", 0) > 0:
        raise TypeError(f"the claim `{name}` returned {value!r}; return one real number, or None to claim nothing")
    return float(value)
