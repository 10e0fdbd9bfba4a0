#!/usr/bin/env python3
"""Prints what a call from Python costs, and how soon Ctrl-C ends one. It needs the package installed."""

import os
import signal
import statistics
import threading
import time
import timeit
from functools import partial
from typing import Any

import slotsim
from product import print_header, print_row

BURSTY = {"kind": "ibp", "mean": 0.9, "scv": 20}
SMALL = {
    "crossbar, 16 ports": {"kind": "crossbar", "ports": 16, "arrivals": {"kind": "bernoulli", "mean": 0.8}},
    "queue, two bursty classes, capacity 32": {
        "kind": "queue",
        "capacity": 32,
        "arrivals": [BURSTY, BURSTY],
        "servers": 2,
    },
    "slot rules, one queue of 10": {
        "kind": "custom",
        "queues": {"q": {"capacity": 10}},
        "slot": "q.add(bernoulli(0.4))\nobserve()\nq.send(bernoulli(0.5))\n",
    },
}
LONG = {"kind": "polling", "ports": 5, "capacity": 7, "arrivals": BURSTY}


def seconds_to_stop(scenario: dict[str, Any]) -> float:
    sent = []

    def interrupt() -> None:
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(0.5, interrupt).start()
    try:
        slotsim.run(scenario, progress=False)
    except KeyboardInterrupt:
        return time.monotonic() - sent[0]
    raise RuntimeError("the run ended by itself")


def main() -> None:
    print_header("from Python", "milliseconds")
    for name, model in SMALL.items():
        times = timeit.repeat(partial(slotsim.solve, {"model": model}), number=1, repeat=200)
        print_row(f"`solve`: {name}", f"{1000 * statistics.median(times):.1f}")
    stops = [seconds_to_stop({"model": LONG, "run": {"slots": 1e12}}) for _ in range(5)]
    print_row("from Ctrl-C to `KeyboardInterrupt`, at worst", f"{1000 * max(stops):.0f}")


if __name__ == "__main__":
    main()
