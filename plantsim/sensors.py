"""From the truth to what the agents are told."""

import numpy as np

from troughfleet.plantsim.fault_settings import FieldFault
from troughfleet.plantsim.layout import positions_m, stations_of
from troughfleet.plantsim.settings import FieldSettings
from troughfleet.protocols.arrays import Columns, Matrix
from troughfleet.protocols.events import NO_READING
from troughfleet.protocols.seeds import stream


class Sensors:
    """A tick's first sample is the reading that was published at its start, so it has the same error."""

    def __init__(self, field: FieldSettings, seed: int) -> None:
        settings = field.sensors
        self._noise = {
            "t_out_c": settings.noise_k,
            "dni_w_m2": settings.dni_noise_w_m2,
            "flow_m3_s": settings.flow_noise,
        }
        self._random, self._along = stream(seed, "sensors"), stream(seed, "collector sensors")
        self._station = stations_of(positions_m(field), settings.stations) if settings.stations else None
        self._faults: list[tuple[FieldFault, list[int]]] = []
        self._last: Columns = {}

    def read_now(self, truth: Columns, faults: list[tuple[FieldFault, list[int]]]) -> Columns:
        self._faults = faults
        self._last = {name: self._read(name, truth[name][None], 1)[0] for name in self._noise}
        return truth | self._last

    def read_collectors(self, truth_c: Matrix) -> Matrix:
        """The last one's sensor is the outlet's, and the only one that has faults."""
        read = truth_c.copy()
        if deviation := self._noise["t_out_c"]:
            read += deviation * self._along.standard_normal(read.shape)
        read[-1] = self._last["t_out_c"]
        return read

    def read_samples(self, truth: Columns) -> Columns:
        samples = {name: self._read(name, truth[name], len(truth["t_in_c"])) for name in self._noise}
        if self._noise["t_out_c"]:
            samples["t_out_c"][0] = self._last["t_out_c"]
        return truth | samples

    def _read(self, name: str, truth: Matrix, samples: int) -> Matrix:
        read = truth
        if deviation := self._noise[name]:
            error = deviation * self._random.standard_normal((samples, truth.shape[1]))
            read = truth + (error * truth if name == "flow_m3_s" else error)
        if name == "dni_w_m2":
            read = np.maximum(read, 0.0) if deviation else read
            read = read if self._station is None else read[:, self._station]
        for fault, loops in self._faults:
            if fault.kind.startswith("sensor") and fault.sensor == name:
                read = read.copy()
                if fault.kind == "sensor_bias":
                    read[:, loops] += fault.size
                elif fault.kind == "sensor_dropout":
                    read[:, loops] = NO_READING
                else:
                    read[:, loops] = self._last.get(name, read[0])[loops]
        return read
