#!/usr/bin/env python3
"""Runs what the manual shows, page by page, each in a folder of its own beside a copy of scenarios/.

A block whose first line is `# name.toml` (or .csv) is saved under that name; any other TOML block with a [model]
is run as it is. An `sh` block is run, and must succeed. A `console` block is only shown. Every link must resolve.
An `output` block is what the command before it prints, but for its numbers, which may differ between platforms.
With `--update`, those blocks are written anew, and so are the plots that a page both makes and shows.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from product import BINARY, PROJECT

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\S+\.(?:toml|csv))\n")
LINK = re.compile(r"\]\(([^)#:]+)(?:#[^)]*)?\)")
WORD = re.compile(r"[A-Za-z_]{2,}")


def output_of(command: str, folder: Path, page: Path) -> str:
    environment = {**os.environ, "PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", command], cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, f"{page}:\n{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def check(page: Path, folder: Path, *, update: bool) -> int:
    shutil.copytree(PROJECT / "scenarios", folder / "scenarios")
    outputs: list[str] = []

    def visit(found: re.Match[str]) -> str:
        language, block = found.groups()
        if named := FILE_NAME.match(block):
            (folder / named[1]).write_text(block)
        elif language == "toml" and "[model]" in block:
            (folder / "example.toml").write_text(block)
            outputs.append(output_of("slotsim run example.toml", folder, page))
        elif language == "sh":
            outputs.append(output_of(block, folder, page))
        elif language == "output":
            assert update or WORD.findall(block) == WORD.findall(outputs[-1]), f"{page} should show:\n{outputs[-1]}"
            return f"```output\n{outputs[-1]}```"
        return found[0]

    text = BLOCK.sub(visit, page.read_text())
    for target in LINK.findall(text):
        if update and target.endswith(".svg") and (made := folder / Path(target).name).exists():
            shutil.copy(made, page.parent / target)
        assert (page.parent / target).exists(), f"{page}: no {target}"
    if update:
        page.write_text(text)
    return len(outputs)


def main() -> None:
    blocks = 0
    for page in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]:
        with tempfile.TemporaryDirectory() as folder:
            blocks += check(page, Path(folder), update="--update" in sys.argv)
    print(f"{blocks} blocks of the manual ran")


if __name__ == "__main__":
    main()
