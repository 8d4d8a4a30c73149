"""Puts the summary, the figures and the events into one page."""

from importlib import resources

import jinja2

from troughfleet.launch.folder import replacing
from troughfleet.launch.report import control, network
from troughfleet.launch.results import Run
from troughfleet.launch.tables import score_rows
from troughfleet.protocols.sections import clock_time, seconds_of_day

MOST_EVENTS = 200


def write_report(run: Run) -> None:
    template = (resources.files("troughfleet.launch") / "report" / "page.html").read_text("utf-8")
    start_s, events = seconds_of_day(run.scenario.time.start), run.events.head(MOST_EVENTS)
    page = (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            summary=run.summary,
            scenario=run.scenario,
            scores=score_rows(run.summary),
            figures=[*control.figures(run), *network.figures(run)] if run.summary["steps"] else [],
            events=[row | {"time": clock_time(start_s + row["time_s"])} for row in events.to_dict("records")],
            more_events=len(run.events) - len(events),
            plotly=(resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        )
    )
    with replacing(run.path / "report.html") as draft:
        draft.write_text(page, "utf-8")
