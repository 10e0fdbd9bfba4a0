#!/usr/bin/env python3
"""Writes scenarios/traces/bursts.csv: packets of four on-off users whose periods have heavy tails."""

import random
from collections.abc import Iterator
from pathlib import Path

SECONDS = 12.0
USERS = 4
PACKETS_PER_SECOND_WHEN_ON = 400


def packet_times(rng: random.Random) -> Iterator[float]:
    now = 0.0
    while now < SECONDS:
        now += 0.016 * rng.paretovariate(1.5)
        end = min(now + 0.006 * rng.paretovariate(1.5), SECONDS)
        while (now := now + rng.expovariate(PACKETS_PER_SECOND_WHEN_ON)) < end:
            yield now


def main() -> None:
    rng = random.Random(1)
    times = sorted(time for _ in range(USERS) for time in packet_times(rng))
    rows = [f"{time:.6f},{rng.choice([64, 64, 576, 1500])}\n" for time in times]
    path = Path(__file__).parent.parent / "scenarios/traces/bursts.csv"
    path.write_text("# Synthetic: made by scripts/make_trace.py\ntime,length\n" + "".join(rows))


if __name__ == "__main__":
    main()
