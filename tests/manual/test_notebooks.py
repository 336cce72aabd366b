"""The notebooks run on the synthetic town, and their stand-ins give way to a city's own files."""

import nbclient
import nbformat
import pandas as pd
import pytest

from leaveby.demo import example, write_town
from notebooks.stand_ins import places_of, stop_visits_of
from tests.support.manual import NOTEBOOKS, ROOT

_SET_UP = f"""
import sys
sys.path.append({str(ROOT)!r})
from tests.support.manual import go_offline
go_offline()
"""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "Clear its outputs."
    assert code[0].source.startswith("CITY = None")

    monkeypatch.delenv("MPLBACKEND")  # The kernel's own puts pictures into the outputs.
    notebook.cells.insert(0, nbformat.v4.new_code_cell(_SET_UP))
    nbclient.execute(notebook, cwd=path.parent, timeout=600)
    outputs = [output for cell in code for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 3
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


def test_stand_ins_say_what_they_are_and_give_way(tmp_path):
    folder, net = write_town(tmp_path), example().network
    (folder / "other.csv").write_text("osm_id,max_speed\n1,30\n")
    assert places_of(folder, net)[1] == "places.csv"
    (folder / "places.csv").unlink()
    places, source = places_of(folder, net)
    assert "stand-ins" in source and "market" in set(places["id"])

    visits, source = stop_visits_of(folder, "2027-03-09")
    assert "synthetic" in source and visits.service_date.nunique() == 20
    pd.DataFrame({"stop_id": ["007", "NA"]}).to_csv(folder / "stop_visits.csv", index=False)
    visits, source = stop_visits_of(folder, "2027-03-09")
    assert (source, list(visits.stop_id)) == ("stop_visits.csv", ["007", "NA"])
