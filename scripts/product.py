"""What the scripts share: where the project and its release build are, and how to run a scenario."""

import csv
import io
import os
import subprocess
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
BINARY = Path(os.environ.get("SLOTSIM", PROJECT / "target/release/slotsim")).resolve()

Row = dict[str, str]


def scenario(model: str, metrics: list[str], run: str = "") -> str:
    """`model` and `run` are keys separated by semicolons."""
    return f"[model]\n{model}\n[run]\n{run}\n[report]\nmetrics = {metrics}\n".replace("; ", "\n")


def rows(command: str, text: str, *options: object) -> list[Row]:
    """The CSV rows of one scenario. A disagreement is a result; any other failure raises."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.toml")
        path.write_text(text)
        words = [str(word) for word in (BINARY, command, path, "--format", "csv", *options)]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode > 1:
        raise RuntimeError(done.stderr)
    return list(csv.DictReader(io.StringIO(done.stdout)))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))
