"""A three-phase network as buses and branches, which is all that topology, devices and drawings need of it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from cosim.grid.network import Branch, Bus, Network
from cosim.grid.own import Injection, OwnEquipment, OwnShunt, OwnTap
from cosim.grid.phases import Phases
from cosim.grid.wiring import PHASE_NODES, Element, Line, TapControl, Wiring, short_name

# Under local control, a bank with this band stays as it is.
ANY_VOLTAGE_PU = (0.5, 1.5)


def network_of(wiring: Wiring, injections: Sequence[Injection]) -> Network:
    phases = Phases(wiring)
    sources_pu = {source.bus: source.v_pu for source in wiring.sources}
    energised = {bus for bus, _ in phases.live}
    buses = tuple(
        Bus(
            each.bus,
            each.base_kv,
            source_v_pu=sources_pu.get(each.bus),
            is_internal=each.bus in energised and not phases.measured(each.bus),
            in_service=each.bus in energised,
        )
        for each in wiring.buses
    )
    branches = (
        *(_of_line(line) for line in wiring.lines if line.from_bus != line.to_bus),
        *(branch for element in wiring.elements for branch in _of_element(element)),
    )
    own = OwnEquipment(taps=tuple(own_taps(wiring)), shunts=tuple(_own_banks(wiring)))
    return Network(buses, branches, injections=tuple(injections), own=own, wiring=wiring)


def with_branches_out(network: Network, numbers: Collection[int]) -> Network:
    """Of either kind of network."""
    if not (wiring := network.wiring):
        numbered = enumerate(network.branches)
        branches = (replace(branch, in_service=False) if number in numbers else branch for number, branch in numbered)
        return replace(network, branches=tuple(branches))
    labels = {network.branch_labels[number] for number in numbers}
    lines = (replace(line, in_service=False) if line.name in labels else line for line in wiring.lines)
    elements = (
        replace(element, in_service=False) if labels.intersection(far_ends(element)) else element
        for element in wiring.elements
    )
    rest = network_of(replace(wiring, lines=tuple(lines), elements=tuple(elements)), network.injections)
    return replace(rest, notes=network.notes, own=network.own)


def far_ends(element: Element) -> dict[str, int]:
    """By the label of each of its branches, the end that this leads to from the first."""
    ends = [end for end, bus in enumerate(element.buses) if end and bus not in element.buses[:end]]
    return {element.name if end == ends[0] else f"{element.name} {end + 1}": end for end in ends}


def winding_of(wiring: Wiring, branch: str, side: str | None) -> tuple[Element, int] | None:
    """The transformer of this branch, and its winding on that side."""
    for element in wiring.elements:
        if element.taps and branch.startswith(element.name) and branch in (ends := far_ends(element)):
            return element, ends[branch] if side == "to" else 0
    return None


def _of_line(line: Line) -> Branch:
    """Its impedance is that of a mean conductor, and serves only to measure distances."""
    r_ohm, x_ohm = (fmean(row[at] for at, row in enumerate(matrix)) for matrix in (line.r_ohm, line.x_ohm))
    return Branch(
        line.from_bus,
        line.to_bus,
        r_ohm,
        x_ohm,
        line.in_service,
        line.name,
        open_at=line.open_at,
        rating_a=line.rating_a,
    )


def _of_element(element: Element) -> Iterator[Branch]:
    for label, end in far_ends(element).items():
        row = sum(map(len, element.nodes[:end]))
        y_s = complex(element.g_s[row][row], element.b_s[row][row])
        z_ohm = 1 / y_s if y_s else 1j
        rating_a = element.rating_a if label == element.name else None
        ends = element.buses[0], element.buses[end]
        yield Branch(*ends, z_ohm.real, z_ohm.imag, element.in_service, label, rating_a=rating_a)


def own_taps(wiring: Wiring) -> Iterator[OwnTap]:
    elements = {element.name: element for element in wiring.elements}
    for control in wiring.tap_controls:
        if tap := _own_tap(control, elements[control.transformer]):
            yield tap


def _own_tap(control: TapControl, transformer: Element) -> OwnTap | None:
    """Its positions lie whole steps from where it stands."""
    winding = control.tap_winding - 1
    branch = next((label for label, end in far_ends(transformer).items() if winding in (0, end)), None)
    if branch is None:
        return None
    tap = transformer.taps[winding]
    steps_down = max(int((tap - control.min_tap) / control.tap_step + 1e-6), 0)
    steps_up = max(int((control.max_tap - tap) / control.tap_step + 1e-6), 0)
    if not steps_down + steps_up:
        return None
    return OwnTap(
        branch=branch,
        title=short_name(transformer.name),
        side="to" if winding else "from",
        positions=steps_down + steps_up + 1,
        min_ratio=tap - steps_down * control.tap_step,
        max_ratio=tap + steps_up * control.tap_step,
        base_ratio=tap,
        regulated_bus=control.remote_bus or transformer.buses[control.winding - 1],
        control=control.name,
        phases=_phases_of(transformer, winding),
    )


def _phases_of(element: Element, end: int) -> tuple[int, ...] | None:
    """None if it has all three."""
    nodes = sorted(set(element.nodes[end]) & set(PHASE_NODES))
    return tuple(nodes) if 0 < len(nodes) < len(PHASE_NODES) else None


def _own_banks(wiring: Wiring) -> Iterator[OwnShunt]:
    controls = {control.bank: control.name for control in wiring.bank_controls}
    for bank in wiring.elements:
        if bank.steps and bank.in_service:
            control = controls.get(bank.name)
            yield OwnShunt(
                label=bank.name,
                title=short_name(bank.name),
                bus=bank.buses[0],
                steps=bank.steps,
                step=bank.steps_on,
                step_mvar=bank.step_mvar,
                band_pu=None if control else ANY_VOLTAGE_PU,
                control=control,
                phases=_phases_of(bank, 0),
            )
