from pathlib import Path

import nbformat
from nbclient import NotebookClient


def test_the_tour_runs_and_a_mistake_points_at_its_cell():
    notebook = nbformat.read(Path(__file__).parent.parent / "tour.ipynb", as_version=4)
    mistake = nbformat.v4.new_code_cell(
        "def wrong():\n    observe()\n    q.add(laod)\n\nslotsim.run(scenario, set={'slot': wrong})",
        metadata={"tags": ["raises-exception"]},
    )
    notebook.cells.append(mistake)
    NotebookClient(notebook, timeout=300).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= shown
    assert f"Cell In[{mistake.execution_count}]:3:11" in mistake.outputs[0].evalue
