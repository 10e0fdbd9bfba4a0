import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import slotsim
from matplotlib.figure import Figure


@pytest.fixture
def report(crossbar):
    claim = {"metric": "mean_wait", "value": 1.5}
    changes = {"sweep.ports": [2, 4], "distributions": "content", "slots": 50_000}
    return slotsim.run({**crossbar, "claim": [claim]}, set=changes)


def test_a_failure_shows_only_the_rows_that_disagree(report):
    assert not report.ok
    with pytest.raises(AssertionError, match="ports = 2: mean_wait by value: disagree, reference 1.5") as raised:
        report.assert_ok()
    assert "ports = 4" not in str(raised.value)


def test_only_a_strict_check_fails_a_run_too_short_to_tell(crossbar):
    short = slotsim.run(crossbar, set={"slots": 20})
    short.assert_ok()
    with pytest.raises(AssertionError, match="inconclusive"):
        short.assert_ok(strict=True)


def test_a_frame_holds_the_csv(report, tmp_path):
    report.save(tmp_path / "r.csv")
    saved = pd.read_csv(tmp_path / "r.csv")
    pd.testing.assert_frame_equal(report.to_pandas()[saved.columns], saved, check_dtype=False)


def test_a_report_comes_back_from_a_file_and_from_a_pickle(report, tmp_path):
    report.save(tmp_path / "r.json")
    assert slotsim.load(tmp_path / "r.json").rows == pickle.loads(pickle.dumps(report)).rows == report.rows
    with pytest.raises(slotsim.RunError, match="folder does not exist"):
        report.save(tmp_path / "missing" / "r.csv")


def test_a_distribution_is_an_array(report):
    content = report.points[0].content_distribution
    assert isinstance(content.simulated, np.ndarray) and content.exact[0] == pytest.approx(1 - 0.8)


def test_a_plot_draws_the_rows_on_the_users_axes(report):
    axes = Figure().subplots()
    assert report.plot("mean_wait", ax=axes) is axes
    lines = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert lines["exact"] == pytest.approx([1, 1.5]) and lines["disagrees"] == [1.5]
    assert list(axes.containers[0][0].get_ydata()) == [point.rows[0].estimate for point in report.points]
    assert report.plot("content", ax=Figure().subplots()).get_yscale() == "log"
    errors = report.plot("error(mean_wait)", ax=Figure().subplots())
    assert list(errors.lines[0].get_ydata()) == pytest.approx(
        [100 * point.rows[0].rel_error for point in report.points]
    )
    with pytest.raises(ValueError, match="it has: mean_wait, .*content"):
        report.plot("loss")


def test_jupyter_gets_the_table_and_the_plots(report):
    assert "<table" in report._repr_html_() and "<svg" in report._repr_html_()


def test_the_other_packages_are_optional(crossbar):
    script = f"""
import sys
sys.modules.update(numpy=None, pandas=None, matplotlib=None)
import slotsim
report = slotsim.solve({crossbar}, set={{"distributions": "content"}})
print(round(report.points[0].content_distribution.exact[0], 9))
for needy in report.to_pandas, report.plot:
    try:
        needy()
    except ImportError as error:
        print(error)
"""
    lines = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split(
        "\n"
    )
    assert lines[0] == "0.2" and "pip install pandas" in lines[1] and "pip install matplotlib" in lines[2]
