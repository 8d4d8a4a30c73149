"""Several controllers on one scenario."""

from pathlib import Path
from typing import Any

from troughfleet.launch import folder
from troughfleet.launch.brief import Warn
from troughfleet.launch.results import load_run
from troughfleet.launch.running import Launch
from troughfleet.launch.scenario import Scenario
from troughfleet.launch.settings import own_class
from troughfleet.launch.tables import write_results
from troughfleet.protocols.errors import InputError, RunError


def compare(
    scenario: Scenario, controllers: list[str], out: Path | None, overwrite: bool, warn: Warn
) -> tuple[Path, dict[str, dict[str, Any]]]:
    """The folder, and each case's summary. A case that fails does not end the others."""
    if not controllers:
        raise InputError("--controllers names none. Give them as centralized,decentralized.")
    launches, warned = {}, set[str]()
    for controller in controllers:
        own = own_class(controller)
        case = folder.safe_name(f"{Path(own[0]).stem}-{own[1]}" if own else controller)
        if case in launches:
            raise InputError(f"--controllers has two cases named {case}. Name each once.")
        launches[case] = Launch(scenario.replace({"control.controller": controller}), warned.add)
    for text in sorted(warned):
        warn(text)
    path, summaries = out or folder.fresh_path(f"{scenario.name}-compare"), {}
    folder.claim(path, overwrite, ("results.csv", *launches))
    for case, launch in launches.items():
        try:
            launch.run(path / case)
        except RunError as error:
            warn(f"{case} failed: {error}")
        finally:
            if (path / case / "summary.json").exists():
                summaries[case] = load_run(path / case).summary
                write_results(path / "results.csv", summaries)
    return path, summaries
