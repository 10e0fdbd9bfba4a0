"""Signals, threads and the command. A run that is never stopped would not end in any test's time."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import slotsim


def test_another_thread_runs_meanwhile_and_its_ctrl_c_ends_the_call(endless, tmp_path):
    # A shell starts a job in the background with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    running = threading.Event()

    def interrupt():
        running.wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        slotsim.run(endless, progress=lambda done: done > 0 and running.set(), checkpoint=tmp_path / "c.json")
    assert (tmp_path / "c.json").exists()


def test_a_long_run_draws_a_bar(endless, monkeypatch):
    class Stream:
        def isatty(self):
            return True

        def write(self, text):
            if "%" in text:
                raise InterruptedError(text)

        def flush(self):
            pass

    monkeypatch.setattr(sys, "stderr", Stream())
    with pytest.raises(InterruptedError, match="slotsim"):
        slotsim.run(endless)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="threads are counted in /proc")
def test_threads_hold_for_one_call(endless):
    script = f"""
import os, slotsim, time
def count(done):
    if done > 0:
        raise InterruptedError(len(os.listdir("/proc/self/task")))
for threads in 5, 2:
    try:
        slotsim.run({endless}, threads=threads, progress=count)
    except InterruptedError as found:
        print(found)
    while len(os.listdir("/proc/self/task")) > 1:
        time.sleep(0.01)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=True)
    # Beside them are the caller and the thread that waits for them.
    assert done.stdout.split() == ["7", "4"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_can_run_too(crossbar):
    here = slotsim.run(crossbar)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(slotsim.run, (crossbar,)).get(120).rows == here.rows


def test_the_command_has_its_exit_statuses_and_submits_itself(command):
    assert command("--version").stdout == f"slotsim {slotsim.__version__}\n"
    assert command("frobnicate").returncode == 2
    Path("s.toml").write_text(command("new", "crossbar").stdout)
    assert command("solve", "s.toml", "--set", "claim={ metric = 'mean_wait', value = 99 }").returncode == 1
    script = command("submit", "s.toml", "--set", "slots=100", "--shards", "1", "--print").stdout
    subprocess.run(["sh", "-c", script], env={**os.environ, "SLURM_ARRAY_TASK_ID": "1"}, check=True)
    assert Path("s.shards/shard-1-of-1.json").exists()
