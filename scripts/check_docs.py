#!/usr/bin/env python3
"""Runs what the manual shows, page by page, each in a folder of its own beside a copy of scenarios/.

A block whose first line is `# name.toml` (or .csv) is saved under that name; any other TOML block with a [model]
is run as it is. An `sh` block is run, and must succeed. A `console` block is only shown. Every link must resolve.
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from product import BINARY, PROJECT

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\S+\.(?:toml|csv))\n")
LINK = re.compile(r"\]\(([^)#:]+)(?:#[^)]*)?\)")


def check(page: Path, folder: Path) -> int:
    text, commands = page.read_text(), []
    for target in LINK.findall(text):
        assert (page.parent / target).exists(), f"{page}: no {target}"
    shutil.copytree(PROJECT / "scenarios", folder / "scenarios")
    for number, (language, block) in enumerate(BLOCK.findall(text)):
        if named := FILE_NAME.match(block):
            (folder / named[1]).write_text(block)
        elif language == "toml" and "[model]" in block:
            (folder / f"{number}.toml").write_text(block)
            commands.append(f"slotsim run {number}.toml")
        elif language == "sh":
            commands.append(block)
    environment = {**os.environ, "PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"}
    for command in commands:
        done = subprocess.run(
            ["bash", "-ec", command], cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, f"{page}:\n{command}\n{done.stdout}{done.stderr}"
    return len(commands)


def main() -> None:
    blocks = 0
    for page in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]:
        with tempfile.TemporaryDirectory() as folder:
            blocks += check(page, Path(folder))
    print(f"{blocks} blocks of the manual ran")


if __name__ == "__main__":
    main()
