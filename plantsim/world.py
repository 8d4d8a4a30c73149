"""The field under its sky, along the timeline: what sensors show, and what flows do to it."""

import numpy as np

from troughfleet.plantsim import hydraulics
from troughfleet.plantsim.lumped import LumpedField
from troughfleet.plantsim.nameplate import heat_loss_w, steady_flow_m3_s
from troughfleet.plantsim.scores import Scores
from troughfleet.plantsim.settings import FieldSettings
from troughfleet.plantsim.sky import Sky
from troughfleet.plantsim.timeline import Timeline
from troughfleet.protocols.arrays import Columns, Matrix, Vector
from troughfleet.protocols.events import Event, event
from troughfleet.protocols.sections import numbers_in


class World:
    def __init__(self, settings: FieldSettings, sky: Sky, timeline: Timeline, scores: Scores, seed: int) -> None:
        self.settings, self.timeline, self.scores = settings, timeline, scores
        self._sky = sky
        self._field = LumpedField(settings, seed)
        self._drops = list(zip(settings.efficiency_drops, settings.loops_of_drops(seed), strict=True))
        self._defocusing = False
        self.serving = np.ones(settings.loops, bool)
        self.flow_m3_s = np.full(settings.loops, settings.loop.flow_min_m3_s)
        self.power_w = 0.0
        # A row for each sample since the last tick, or one row if all are equal; a column for each loop, if it has any.
        self.samples: Columns = {}
        # The cool-down starts as hot as the loops may be, so that it passes through their whole working range.
        self._field.t_in_c = self._field.t_out_c[:] = settings.loop.t_max_c

    def begin(self, tick: int) -> list[Event]:
        """Set the sky and the schedules for this tick. Gives the changes in which loops serve."""
        self._tick = tick
        self._day_s = self.timeline.samples_s(max(tick, 0))
        self._t_ambient_c = self._sky.t_ambient_c(self._day_s)
        dark = tick < 0
        self._dni: Matrix = np.zeros((len(self._day_s), len(self.serving))) if dark else self._sky.dni_w_m2(self._day_s)
        self._field.eta[:] = self._field.clean_eta
        for drop, loops in self._drops:
            if drop.covers(self._day_s[0]):
                self._field.eta[loops] *= drop.factor
        if tick == 0:
            self._start_day()
        return [] if dark else self._switch_loops()

    def measured(self) -> Columns:
        return {
            "t_out_c": self._field.t_out_c.copy(),
            "dni_w_m2": self._dni[0],
            "focus": self._field.focus * self.serving,
            "flow_m3_s": self.flow_m3_s,
            "serving": self.serving.astype(np.int64),
        }

    def whole(self) -> dict[str, float]:
        """What is measured once for the whole field."""
        flow = float(self.flow_m3_s.sum())
        return {
            "t_in_c": self._field.t_in_c,
            "t_out_c": float((self.flow_m3_s * self._field.t_out_c).sum()) / flow if flow else self._field.t_in_c,
            "t_ambient_c": float(self._t_ambient_c[0]),
            "t_ref_c": float(self.timeline.reference_at(self._day_s[:1])[0]),
            "flow_m3_s": flow,
            "flow_limit_m3_s": self.settings.flow_limit_m3_s,
            "loops_serving": int(self.serving.sum()),
        }

    def reference_ahead_c(self) -> Vector:
        """The reference one control step from now, two steps from now, and so on."""
        line = self.timeline
        return line.reference_at(self._day_s[0] + line.period_s * np.arange(1, line.preview + 1))

    def truth(self) -> Columns:
        """For the record only. It reaches no controller."""
        return {"eta_true": self._field.eta.copy(), "h1_true": self._field.h1, "h2_true": self._field.h2}

    def advance(self, request_m3_s: Vector) -> list[Event]:
        """Apply the flows until the next tick. Gives the plant's interventions."""
        flow, events = hydraulics.admit(request_m3_s, self.serving, self.settings)
        if self.serving.all():
            trace = self._field.advance(flow, self._dni, self._t_ambient_c)
        else:  # a loop that is out of service is stowed
            trace = self._field.advance(flow, self._dni * self.serving, self._t_ambient_c)
            trace["focus"] *= self.serving
        self.samples = {name: trace[name] for name in ("t_out_c", "focus", "t_in_c")}
        self.samples |= {"dni_w_m2": self._dni, "t_ambient_c": self._t_ambient_c}
        least_focus = trace["focus"].min(axis=0)
        self.samples |= {"flow_m3_s": flow[None]} | ({"focus": least_focus[None]} if least_focus.min() == 1 else {})
        if self._tick >= 0:
            optics_m2 = self._field.eta * self.settings.loop.aperture_m2
            reference_c = self.timeline.reference_at(self._day_s)
            self.scores.add(trace, self._dni, optics_m2, reference_c, flow - self.flow_m3_s, self.serving)
            events += self._defocus_events(least_focus)
        self.flow_m3_s, self.power_w = flow, float(trace["power_w"].mean())
        return events

    def _start_day(self) -> None:
        """Every loop starts on the reference, with the flow that would hold a nameplate loop there."""
        field, loop = self._field, self.settings.loop
        t_ref_c = self.whole()["t_ref_c"]
        field.t_out_c[:], field.t_in_c = t_ref_c, field.inlet_target_c(t_ref_c)
        t_mean_c = (t_ref_c + field.t_in_c) / 2
        lost_w = heat_loss_w(t_mean_c, self._t_ambient_c[0], loop.h1_w_m2_k, loop.h2_w_m2_k2, field.plate)
        gain_w = loop.efficiency * loop.aperture_m2 * self._dni[0].mean() - lost_w
        most = min(loop.flow_max_m3_s, self.settings.flow_per_loop_m3_s)
        flow = np.clip(steady_flow_m3_s(gain_w, t_ref_c, field.t_in_c, field.plate), loop.flow_min_m3_s, most)
        self.flow_m3_s, self.samples = np.full_like(self.flow_m3_s, flow), {}

    def _switch_loops(self) -> list[Event]:
        before, self.serving = self.serving, np.ones_like(self.serving)
        for outage in self.settings.outages:
            if outage.covers(self._day_s[0]):
                self.serving[numbers_in(outage.loops)] = False
        return [
            event("in_service", "The loop is back in service", loop)
            if self.serving[loop]
            else event("out_of_service", "The loop is stowed, and its valve is shut", loop)
            for loop in np.flatnonzero(before != self.serving)
        ]

    def _defocus_events(self, least_focus: Vector) -> list[Event]:
        loops = np.flatnonzero((least_focus < 1) & self.serving)
        was, self._defocusing = self._defocusing, bool(len(loops))
        if self._defocusing and not was:
            return [
                event("defocus", f"The plant began to defocus {len(loops)} loops that are near their limit", loops[0])
            ]
        return [event("refocus", "All loops are in focus again")] if was and not self._defocusing else []
