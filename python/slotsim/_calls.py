"""`run`, `solve`, `simulate`, `size` and `load`."""

import operator
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from . import _native
from ._native import Scenario, ScenarioError
from ._progress import Bar, is_watched
from ._report import Report
from ._scenario import Given, scenarios_of

Progress = bool | Callable[[float], object] | None
MOST_THREADS = 1024


class ScenarioWarning(UserWarning):
    """Something looks like a mistake, though it could be run."""


def run(
    scenario: Given,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Report:
    """Simulates, solves and compares. The same seed gives the command's numbers.

    Args:
        scenario: a file, a folder of them, or a dict with a file's sections and keys.
        set: changes, as by the command's `--set`: `{"capacity": 8, "precision": 0.002}`.
        seed: the seed of all random streams.
        threads: for this call alone; all cores if left out. The numbers do not depend on it.
        progress: whether to draw a bar, or a function that is given the share that is done.
            If left out, a run of over a second draws one in a terminal or a notebook.
        checkpoint: a file that the state is saved in, and that a later call goes on from.

    Raises:
        ScenarioError: for bad input, with the command's message.
        RunError: if the machine refuses a file or a thread.
    """
    return call("run", prepared(scenario, set, seed), None, threads, progress, checkpoint)


def solve(
    scenario: Given,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Report:
    """As `run`, without simulating. Claims are judged against the exact values."""
    return call("solve", prepared(scenario, set, seed), None, threads, progress, checkpoint)


def simulate(
    scenario: Given,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Report:
    """As `run`, without solving. Claims are judged against the simulation."""
    return call("simulate", prepared(scenario, set, seed), None, threads, progress, checkpoint)


def size(
    scenario: Given,
    vary: str,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Report:
    """Finds, for each point, the boundary value of `vary` at which every `at_most` and `at_least` claim holds.

    It is `report.points[i][vary]`, which is "none" if no value will do. The other arguments are those of `run`.
    """
    scenarios = prepared(scenario, set, seed)
    if len(scenarios) > 1:
        raise ScenarioError(f"error: {scenario} holds several scenarios; size one at a time")
    return call("size", scenarios, str(vary), threads, progress, None)


def load(path: str | os.PathLike[str]) -> Report:
    """Reads a result that `Report.save` or the command saved as .json."""
    return Report(_native.Report.load(path))


def prepared(scenario: Given, changes: Mapping[str, Any] | None, seed: int | None) -> list[Scenario]:
    return scenarios_of(scenario, {**(changes or {}), **({} if seed is None else {"run.seed": seed})})


def call(
    verb: str,
    scenarios: list[Scenario],
    vary: str | None,
    threads: int | None,
    progress: Progress,
    checkpoint: str | os.PathLike[str] | None,
) -> Report:
    if threads is not None and not 1 <= operator.index(threads) <= MOST_THREADS:
        raise ScenarioError(f"error: `threads` cannot be {threads}; allowed: 1 to {MOST_THREADS}, or None for all")
    bar = Bar(is_watched() if progress is None else progress is True)
    try:
        result = Scenario.run(scenarios, verb, vary, threads or 0, checkpoint, progress if callable(progress) else bar)
    finally:
        bar.clear()
    report = Report(result)
    for warning in filter(None, [*report.warnings, result.checkpoint_error()]):
        warnings.warn(warning, ScenarioWarning, stacklevel=3)
    return report
