"""A paper's cases, with its figures beside ours."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from troughfleet.launch.brief import Warn
from troughfleet.launch.comparing import run_cases
from troughfleet.launch.papers import PAPERS, Paper, Row
from troughfleet.launch.report.cases import write_cases
from troughfleet.launch.results import Run
from troughfleet.launch.scenario import Scenario
from troughfleet.launch.tables import write_csv
from troughfleet.protocols.errors import InputError

CHANGED = "changed-settings.txt"


def reproduce(
    name: str, wanted: list[str], settings: Mapping[str, Any], out: Path | None, overwrite: bool, warn: Warn
) -> tuple[Path, dict[str, Run], list[Row]]:
    if name not in PAPERS:
        raise InputError(f"There is no paper {name}. Choose from {', '.join(PAPERS)}.")
    paper = _paper(name)
    if unknown := [case for case in wanted if case not in paper.cases]:
        raise InputError(f"{name} has no case {unknown[0]}. Choose from {', '.join(paper.cases)}.")
    cases = {
        case: Scenario.load(name, {"fleet.runtime": "inline", "name": f"{name}: {case}"} | changes | dict(settings))
        for case, changes in paper.cases.items()
        if case in wanted or not wanted
    }
    path, runs = run_cases(cases, out, f"{name}-reproduce", overwrite, warn, ("comparison.csv", CHANGED))
    if settings:
        (path / CHANGED).write_text(", ".join(f"{key}={value}" for key, value in settings.items()), "utf-8")
    return path, runs, write_comparison(path, name, runs)


def _paper(name: str) -> Paper:
    return importlib.import_module(f"troughfleet.launch.papers.{name}").PAPER


def write_comparison(path: Path, name: str, runs: Mapping[str, Run]) -> list[Row]:
    paper = _paper(name)
    settings = (path / CHANGED).read_text("utf-8") if (path / CHANGED).exists() else ""
    completed = {case: run for case, run in runs.items() if run.status == "completed"}
    rows = list(paper.compare(completed)) if completed else []
    write_csv(path / "comparison.csv", Row._fields, [row._asdict() for row in rows])
    notes = [*paper.notes, *([f"These runs have other settings than the paper's: {settings}"] if settings else [])]
    table = [Row._fields, *(row.cells() for row in rows)]
    write_cases(path, paper.title, runs, paper.figures(completed) if completed else [], notes, table)
    return rows
