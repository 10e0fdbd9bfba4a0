import re
import runpy
from pathlib import Path


def test_the_manuals_examples_run(monkeypatch, command):
    here = Path(__file__).parent
    page = next(path for path in (here.parent / "manual.md", here.parent.parent / "docs/python.md") if path.exists())
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    assert blocks
    Path("switch.toml").write_text(command("new", "polling").stdout)
    Path("examples.py").write_text("\n".join(blocks))
    monkeypatch.setenv("MPLBACKEND", "agg")
    runpy.run_path("examples.py")
