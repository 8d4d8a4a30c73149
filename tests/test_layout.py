import re
import subprocess
import sys

import pytest
from support import ROOT

ORDER = ["protocols", "plantsim", "agents", "supervisor", "launch"]


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_below_it(folder):
    texts = [path.read_text() for path in (ROOT / folder).rglob("*.py")]
    used = {name for text in texts for name in re.findall(r"(?:from|import) troughfleet\.(\w+)", text)}
    assert folder in used
    assert used <= set(ORDER[: ORDER.index(folder) + 1])


def test_controllers_never_import_the_true_plant():
    texts = [path.read_text() for folder in ("agents", "supervisor") for path in (ROOT / folder).rglob("*.py")]
    used = {name for text in texts for name in re.findall(r"troughfleet\.plantsim(?:\.| import )(\w+)", text)}
    assert used == {"hydraulics", "loop_settings", "nameplate", "power", "segments", "settings"}


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("launch.cli", {"numba", "casadi", "ray", "sklearn", "pvlib", "pandas"}),
        ("launch.runtimes.roles", {"casadi", "ray", "sklearn", "pvlib", "pandas", "networkx"}),
    ],
)
def test_the_command_line_and_the_hosts_import_nothing_heavy(module, heavy):
    script = f"import sys, troughfleet.{module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=200)
    assert not heavy & set(loaded.stdout.split())


def test_links_in_the_docs_lead_somewhere():
    pages = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
