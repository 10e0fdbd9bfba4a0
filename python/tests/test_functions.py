"""Claims and slot rules as functions. Runs have seed 1, and a false alarm rate of 1 in 1,000."""

import inspect
import threading

import numpy as np
import pytest
import slotsim


def karol(point):
    ports, load = point["ports"], point["arrivals.mean"]
    return np.float64((ports - 1) / ports * load / (2 * (1 - load)))


def claiming(scenario, function):
    return {**scenario, "claim": [{"metric": "mean_wait", "function": function}]}


def slot():
    """One queue."""
    q.add(bernoulli(load))
    observe()
    # Half the time the server works.
    q.send(
        bernoulli(0.5),
    )


def custom(rules):
    return {"parameters": {"load": 0.2}, "model": {"kind": "custom", "queues": {"q": {}}, "slot": rules}}


def test_a_function_is_called_once_a_point_on_the_callers_thread(crossbar):
    seen = []

    def watched(point):
        seen.append((point["N"], point["arrivals.var"], point["list"], threading.get_ident()))
        return karol(point) if point["ports"] in range(3) else None

    crossbar["model"]["ports"] = "N"
    scenario = {**crossbar, "parameters": {"N": 1, "list": [1, 0.5]}, "sweep": {"N": [2, 3]}}
    report = slotsim.solve(claiming(scenario, watched))
    assert seen == [(n, pytest.approx(0.16), [1, 0.5], threading.get_ident()) for n in (2, 3)]
    assert [(row.point, row.method, row.verdict) for row in report.rows if row.basis == "claim"] == [
        (1, "watched", "agree")
    ]


def test_two_lambdas_stay_apart(crossbar):
    claims = [{"metric": "mean_wait", "function": lambda _, value=value: value} for value in (1.5, 2, np.nan)]
    report = slotsim.solve(crossbar, set={"claim": claims})
    assert [row.verdict for row in report.rows if row.basis == "claim"] == ["agree", "disagree", "disagree"]


@pytest.mark.parametrize("exception", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_an_exception_reaches_the_caller_as_it_is(crossbar, exception):
    def failing(_):
        raise exception

    scenario = claiming(crossbar, failing)
    scenario["claim"].append({"metric": "loss", "at_most": 1e-3})
    for call in (slotsim.run, lambda given: slotsim.size(given, "capacity")):
        with pytest.raises(type(exception)) as raised:
            call(scenario)
        assert raised.value is exception and raised.traceback[-1].name == "failing"


@pytest.mark.parametrize("value", ["1.5", [1.5], np.array([1.5, 2]), np.complex128(1.5)])
def test_a_function_must_give_one_real_number(crossbar, value):
    with pytest.raises(TypeError, match="one real number"):
        slotsim.solve(claiming(crossbar, lambda _: value))


def test_a_function_may_call_slotsim(crossbar):
    assert slotsim.solve(claiming(crossbar, lambda _: slotsim.solve(crossbar).rows[0].reference)).ok


def test_the_command_opens_a_result_with_its_rules_and_claimed_values(command, command_rows):
    claim = {"metric": "mean_content", "function": lambda at: at["load"] * (1 - at["load"]) / (0.5 - at["load"])}
    report = slotsim.run({**custom(slot), "sweep": {"load": [0.1, 0.2]}, "claim": [claim]})
    report.assert_ok()
    report.save("r.json")
    claimed = [float(row["reference"]) for row in command_rows("report", "r.json") if row["basis"] == "claim"]
    assert claimed == pytest.approx([0.09 / 0.4, 0.16 / 0.3])
    assert command("report", "r.json", "--out", "r.html").returncode == 0
    with open("r.html") as page:
        assert "q.add(bernoulli(load))" in page.read()


def test_mistakes_point_at_the_functions_own_lines():
    def misspelt():
        observe()
        if load > 0:
            q.add(bernoulli(laod))

    def impossible(q):
        observe()
        q.add(bernoulli(0.5 + len(q)))

    for function, offset, phrase in [(misspelt, 3, "did you mean `load`"), (impossible, 2, "this was met with")]:
        lines, first = inspect.getsourcelines(function)
        with pytest.raises(slotsim.ScenarioError, match=phrase) as raised:
            slotsim.run(custom(function))
        assert f"{__file__}:{first + offset}:" in str(raised.value) and lines[offset].strip() in str(raised.value)


def test_rules_without_source_are_refused():
    made = {}
    exec("def slot(): observe()", made)
    for function in (made["slot"], lambda: None, print):
        with pytest.raises(slotsim.ScenarioError, match="as a string"):
            slotsim.run(custom(function))
