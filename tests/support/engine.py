"""The OpenDSS engine as an oracle. It is given the script itself, and solves it by its own method."""

from pathlib import Path

import numpy as np
from dss import DSS

TAP_STEP = 0.00625
DSS.AllowChangeDir = False  # Or making the first context would move the process to where it started.


class Engine:
    def __init__(self, script):
        self.dss = DSS.NewContext()
        self.dss.AllowEditor = False
        self.dss.AllowForms = False
        self.circuit = self.dss.ActiveCircuit
        self.run(f'redirect "{Path(script).resolve()}"')
        self.run("set mode=snapshot tolerance=1e-11 maxiterations=1000 maxcontroliter=200")

    def run(self, *commands):
        for command in commands:
            self.dss.Text.Command = command

    def solve(self, *commands):
        self.run(*commands, "solve")
        assert self.circuit.Solution.Converged
        return self

    @property
    def v_pu(self):
        """To earth, by node."""
        return dict(zip(self.circuit.AllNodeNames, self.circuit.AllBusVmagPu.tolist(), strict=True))

    @property
    def phasors_v(self):
        return dict(zip(self.circuit.AllNodeNames, np.array(self.circuit.AllBusVolts).view(complex), strict=True))

    @property
    def loss_mw(self):
        return self.circuit.Losses[0] / 1e6

    @property
    def taps(self):
        """Of the regulated transformers, in steps from neutral."""
        return {each.Transformer: each.TapNumber for each in self.circuit.RegControls}

    @property
    def banks(self):
        return {each.Name: int(sum(each.States)) for each in self.circuit.Capacitors}

    def set_tap(self, transformer, ratio):
        self.run(f"edit transformer.{transformer} wdg=2 tap={float(ratio)!r}")

    def set_bank(self, bank, steps_on):
        self.circuit.Capacitors.Name = bank
        states = [int(step < steps_on) for step in range(self.circuit.Capacitors.NumSteps)]
        self.run(f"edit capacitor.{bank} states={states}", f"close capacitor.{bank} 1")

    def give(self, name, bus, legs, p_mw, q_mvar):
        """A constant power, shared by these pairs of nodes."""
        kv = self.circuit.Buses[bus].kVBase
        for first, second in legs:
            load = f"load.{name}_{first}"
            if load.removeprefix("load.") not in self.circuit.Loads.AllNames:
                self.run(f"new {load} bus1={bus}.{first}.{second} phases=1 kv={kv} status=fixed vminpu=0.01 vmaxpu=10")
            self.run(f"edit {load} kw={-1000 * p_mw / len(legs):.17g} kvar={-1000 * q_mvar / len(legs):.17g}")

    def take_orders(self, setpoints, legs):
        """One interval's rows of a run. Taps and banks have the script's names, and `legs` are the others'."""
        self.run("set controlmode=off")
        for row in setpoints.itertuples():
            if row.device in legs:
                self.give(row.device.replace(" ", "_").lower(), str(row.bus), legs[row.device], row.p_mw, row.q_mvar)
            elif row.device in self.banks:
                self.set_bank(row.device, row.position)
            else:
                self.set_tap(row.device, row.ratio)


def greatest_difference_pu(ours, engine):
    """Over all of the engine's nodes."""
    return max(abs(ours[node] - v_pu) for node, v_pu in engine.v_pu.items())
