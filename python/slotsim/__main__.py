"""The `slotsim` command, as pip installs it."""

import signal
import sys

from ._native import command_line


def main() -> int:
    # The command handles Ctrl-C itself. Python's handler would add a traceback after it.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command_line([sys.executable, "-P", "-m", "slotsim"], ["slotsim", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
