import numpy as np
import pandas as pd
import pytest
import slotsim

MILLISECONDS = np.array([0, 1, 1, 6])


def replay(**trace):
    model = {"kind": "queue", "capacity": 2, "arrivals": {"kind": "trace", **trace}}
    return [row.estimate for row in slotsim.simulate({"model": model, "report": {"metrics": ["offered", "loss"]}}).rows]


@pytest.mark.parametrize(
    "trace",
    [
        {"counts": np.array([3, 0, 0, 1], dtype=np.uint8)},
        {"file": [3, 0, 0, 1], "contains": "counts"},
        {"times": (MILLISECONDS / 1000).astype(np.float32), "slot": "2ms"},
        {"times": MILLISECONDS + 1_700_000_000_000_000_001, "slot": 2},
        {"times": pd.Series(pd.to_datetime(MILLISECONDS, unit="ms", utc=True)), "slot": "2ms"},
        {"gaps": np.array([0, 1, 0, 5], dtype="timedelta64[ms]"), "slot": "2ms"},
        {"times": [0, 6], "sizes": np.array([1500, 64]), "unit_bytes": 500, "slot": "2ms", "time_unit": "ms"},
    ],
)
def test_three_units_and_then_one_lose_a_quarter(trace):
    assert replay(**trace) == [1, 0.25]


@pytest.mark.parametrize(
    "trace, phrase",
    [
        ({"counts": [1, -1]}, "value 2"),
        ({"counts": [0.5]}, "whole"),
        ({"counts": []}, "nothing arrives"),
        ({"counts": np.ones((2, 2))}, "one column"),
        ({"times": [0, np.nan], "slot": 1}, "not a time"),
        ({"times": [0, 1], "slot": 1, "unit_bytes": 48}, "sizes"),
        ({"times": [0, 1], "counts": [1]}, "only one"),
    ],
)
def test_a_bad_array_is_refused(trace, phrase):
    with pytest.raises(slotsim.ScenarioError, match=phrase):
        replay(**trace)


def test_a_fit_is_the_commands_and_feeds_a_model(command, crossbar):
    counts = np.arange(1000) % 10 < 4
    np.savetxt("counts.txt", counts, fmt="%d")
    fit = slotsim.fit("counts.txt", contains="counts")
    assert str(fit) == command("fit", "counts.txt", "--contains", "counts").stdout.rstrip()
    assert (fit.units, fit.slots, fit.rate) == (400, 1000, 0.4)
    assert slotsim.fit(counts, contains="counts").source() == fit.source()
    report = slotsim.solve(crossbar, set={"arrivals": fit.source("table")})
    assert report.rows[0].reference == pytest.approx(0.75 * 0.4 / 1.2)
