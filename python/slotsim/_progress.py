"""A line on standard error that follows a long run."""

import sys
import time

QUIET_SECONDS = 1.0
SECONDS_BETWEEN = 0.25
WIDTH = 30


def is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    def __init__(self, is_shown: bool) -> None:
        self.is_shown = is_shown
        self.started = time.monotonic()
        self.next_time = self.started + QUIET_SECONDS
        self.drawn = ""

    def __call__(self, done: float) -> None:
        now = time.monotonic()
        if self.is_shown and now >= self.next_time:
            self.next_time = now + SECONDS_BETWEEN
            self.drawn = f"slotsim [{'#' * int(done * WIDTH):<{WIDTH}}] {done:4.0%} after {now - self.started:.0f} s"
            print(f"\r{self.drawn}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.drawn:
            print(f"\r{' ' * len(self.drawn)}\r", end="", file=sys.stderr, flush=True)
