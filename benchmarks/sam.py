"""Heat from the 50 MW field against NREL SAM's physical trough model, with matched collectors.

python benchmarks/sam.py SAM_WEATHER.csv YYYY-MM-DD...
"""

import datetime
import sys
from pathlib import Path

import numpy as np
from harness import inline, table
from PySAM import TroughPhysicalIph

from troughfleet.launch import Scenario

# Both fields get a pump that never runs out, so that neither defocuses.
OURS = {
    "field.plant": "50mw",
    "field.flow_per_loop_m3_s": 0.018,
    "field.loop.flow_max_m3_s": 0.02,
    "field.start_c": 150,
    "control.controller": "decentralized",
    "time.start": "04:00",
    "time.end": "20:00",
    "weather.clouds.cover": 0,
    "field.faults": [],
}
STEADY_K = 3.0


def sam_year(weather: Path) -> dict[str, np.ndarray]:
    """SAM keeps its own receiver, pipes and sun. It gets our geometry, efficiency and incidence-angle modifier."""
    field = Scenario().replace(OURS).field
    loop, optics = field.loop, field.loop.optics
    model = TroughPhysicalIph.default("PhysicalTroughIPHNone")
    solar, degrees = model.SolarField, 180 / np.pi
    model.Weather.file_name = str(weather)
    collector_m = loop.active_m / loop.collectors
    matched = {
        "A_aperture": loop.aperture_m2 / loop.collectors,
        "W_aperture": loop.width_m,
        "L_SCA": collector_m,
        "ColperSCA": 12,
        "Ave_Focal_Length": optics.focal_length_m,
        "Distance_SCA": loop.length_m / loop.collectors - collector_m,
        "Rho_mirror_clean": loop.efficiency / (solar.Tau_envelope[0][0] * solar.alpha_abs[0][0]),
    }
    for name, value in (matched | dict.fromkeys(("Dirt_mirror", "Error", "GeomEffects", "TrackingError"), 1.0)).items():
        setattr(solar, name, [value] * 4)
    tube = {"D_2": loop.inner_diameter_m, "D_3": loop.outer_diameter_m, "Dirt_HCE": 1.0, "Shadowing": 1.0}
    for name, value in tube.items():
        setattr(solar, name, [[value] * 4] * 4)
    solar.IAM_matrix = [[1.0, optics.iam[0] * degrees, optics.iam[1] * degrees**2]] * 4
    solar.Row_Distance, solar.T_loop_in_des, solar.T_loop_out = optics.row_spacing_m, 293, 393
    solar.use_abs_or_rel_mdot_limit, solar.m_dot_htfmin, solar.m_dot_htfmax = 0, 1.6, 16
    solar.FieldConfig, solar.theta_dep, solar.theta_stow = 2, 1, 179
    model.Controller.use_solar_mult_or_aperture_area = 1
    model.Controller.specified_total_aperture = field.loops * loop.aperture_m2 - 1
    model.SystemDesign.q_pb_design, model.TES.tshours = 260, 0
    model.execute()
    assert model.Outputs.nLoops == field.loops
    return {name: np.array(getattr(model.Outputs, name)) for name in ("q_dot_htf_sf_out", "T_field_hot_out", "defocus")}


def steady_heat_mwh(year: dict[str, np.ndarray], weather: Path, day: str) -> tuple[float, float, int]:
    """Ours and SAM's, over the hours in which, as in the hour before, both were on the reference and in focus."""
    date = datetime.date.fromisoformat(day)
    first = (date.replace(year=2001) - datetime.date(2001, 1, 1)).days * 24
    sam = {name: values[first + 4 : first + 20] for name, values in year.items()}
    with inline(OURS | {"weather.file": weather, "weather.day": day}) as done:
        ours = done.field.groupby(done.field["time_s"] // 3600).mean()
    held = (
        (np.abs(ours["t_out_c"] - 393) < STEADY_K)
        & (np.abs(sam["T_field_hot_out"] - 393) < STEADY_K)
        & (sam["defocus"] == 1)
    )
    steady = (held & held.shift(fill_value=False)).to_numpy()
    return ours["power_w"][steady].sum() / 1e6, sam["q_dot_htf_sf_out"][steady].sum(), int(steady.sum())


if __name__ == "__main__":
    path = Path(sys.argv[1]).resolve()
    simulated = sam_year(path)
    found = ((day, *steady_heat_mwh(simulated, path, day)) for day in sys.argv[2:])
    rows = ([day, hours, f"{ours:.1f}", f"{sam:.1f}", f"{ours / sam - 1:+.1%}"] for day, ours, sam, hours in found)
    table(["Day", "Steady hours", "Ours (MWh)", "SAM (MWh)", "Difference"], rows)
