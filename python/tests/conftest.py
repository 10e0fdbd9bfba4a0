import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def crossbar():
    model = {"kind": "crossbar", "ports": 4, "arrivals": {"kind": "bernoulli", "mean": 0.8}}
    return {"model": model, "report": {"metrics": ["mean_wait"]}}


@pytest.fixture
def endless(crossbar):
    return {**crossbar, "run": {"slots": 1e13}}


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command that pip installed beside this interpreter, in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    program = Path(sys.executable).with_name("slotsim")
    return lambda *words: subprocess.run([program, *words], capture_output=True, text=True, timeout=120, check=False)


@pytest.fixture
def command_rows(command):
    return lambda *words: list(csv.DictReader(io.StringIO(command(*words, "--format", "csv").stdout)))
