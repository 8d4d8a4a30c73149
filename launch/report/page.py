"""A run's report: its summary, its figures and its events."""

from troughfleet.launch.report import collectors, control, network, pump
from troughfleet.launch.report.html import write_page
from troughfleet.launch.results import Run
from troughfleet.launch.tables import score_rows
from troughfleet.protocols.sections import clock_time, seconds_of_day

MOST_EVENTS = 200
PARTS = (control, collectors, pump, network)


def write_report(run: Run) -> None:
    start_s, events = seconds_of_day(run.scenario.time.start), run.events.head(MOST_EVENTS)
    write_page(
        run.path / "report.html",
        "page.html",
        title=run.summary["name"],
        summary=run.summary,
        scenario=run.scenario,
        scores=score_rows(run.summary),
        figures=[plot for part in PARTS for plot in part.figures(run)] if run.summary["steps"] else [],
        events=[row | {"time": clock_time(start_s + row["time_s"])} for row in events.to_dict("records")],
        more_events=len(run.events) - len(events),
    )
