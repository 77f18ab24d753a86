"""One entity's statement. It holds the network's VQ and the entity's own figures, and nobody else's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cosim.arrays import Floats
from cosim.protocol import DNO
from cosim.registry import ALLOCATIONS
from cosim.runs.contents import statement_stem
from cosim.runs.csv_files import records_to_csv
from cosim.settlement.cents import round_table
from cosim.settlement.game import OwnShare, written_sum
from cosim.simulation.history import Day
from cosim.simulation.records import Ledger, Saving


@dataclass(frozen=True)
class Statement:
    entity: str
    scenario: str
    allocation: str
    devices: tuple[str, ...]
    rows: list[dict[str, Any]]
    total_cents: int
    currency: str | None = None

    @property
    def pays_offers(self) -> bool:
        return ALLOCATIONS[self.allocation].pays_offers

    @property
    def pays_savings(self) -> bool:
        return ALLOCATIONS[self.allocation].pays_savings

    @property
    def file_stem(self) -> str:
        return statement_stem(self.entity)

    def overview(self) -> dict[str, Any]:
        return {"entity": self.entity, "total": self.total_cents / 100}

    def to_csv(self) -> bytes:
        return records_to_csv(self.rows)


def make_statement(day: Day, entity: str, due: Floats, recorded: Floats) -> Statement:
    """`due` and `recorded` are payments as `[interval, entity]`."""
    at = day.entities.index(entity)
    cents = round_table(due)
    own = {number: device.name for number, device in enumerate(day.inputs.network_devices()) if device.owner == entity}
    timeline = day.inputs.profiles.timeline
    reward = day.inputs.settings.reward
    pays_offers = ALLOCATIONS[reward.allocation].pays_offers
    contracts_mw = day.inputs.contracts_mw

    rows = []
    for interval, record in enumerate(day.intervals):
        ledger = record.ledger
        hours = timeline.hours[interval]
        payment = int(cents[interval, at]) / 100
        price = day.inputs.prices[interval]
        own_contracts_mw = [mw for name, mw in contracts_mw[interval].items() if name in own.values()]
        stages = {"base_": record.base, "ordered_": record.ordered, "": record.delivered}
        sums = "unsettled: no power-flow solution", "nobody is paid"
        offered = {part: float(costs[at]) for part, costs in record.offered_costs.items()} if pays_offers else {}
        if ledger.contract_cost is not None:
            offered["contract"] = -float(ledger.contract_cost[at])
        saving = ledger.savings.get(entity)
        if saving and not math.isnan(saving.amount):
            sums = _saving_sums(saving)
        elif record.status != "unsettled" and pays_offers:
            sums = _offered_sum(offered), "the DNO is not paid" if entity == DNO else "as offered"
        elif record.status != "unsettled":
            # Enough decimals for a reader's own multiplication to give the cent.
            form = f"z.{4 + math.floor(math.log10(max(price * hours, 1)))}f"
            product = f"{ledger.contribution[at]:{form}} × {price:.10g} × {hours:.8g}"
            sums = _contribution_sum(ledger, at, reward.allocation, form), product
        rows.append(
            {
                "interval": interval,
                "start": timeline.starts[interval],
                "hours": hours,
                "status": record.status,
                **{
                    prefix + name: math.fsum(
                        getattr(setpoints[number], end + name) or 0.0 for number in own for end in ("", "to_")
                    )
                    for prefix, setpoints in stages.items()
                    for name in ("p_mw", "q_mvar")
                },
                "positions": "; ".join(
                    f"{name} " + "/".join(f"{getattr(setpoints[number], field):g}" for setpoints in stages.values())
                    for number, name in own.items()
                    for field in ("position", "v_pu")
                    if getattr(record.base[number], field) is not None
                ),
                **({"contract_mw": sum(own_contracts_mw)} if own_contracts_mw else {}),
                "vq_base": record.vq_reference,
                "vq_alone": record.vq_reference - float(ledger.first[at]),
                "vq_others": record.state.vq + float(ledger.last[at]),
                "vq": record.state.vq,
                "first": float(ledger.first[at]),
                "last": float(ledger.last[at]),
                "remainder": ledger.remainder,
                "entities": len(day.entities),
                "contribution": float(ledger.contribution[at]),
                "price": price,
                **{f"offered_{part}": cost for part, cost in offered.items()},
                **(dict.fromkeys(Saving._fields, math.nan) if day.inputs.is_vcg else {}),
                **(saving._asdict() if saving else {}),
                "payment": payment,
                "exact_payment": float(due[interval, at]),
                "recorded_payment": float(recorded[interval, at]),
                "contribution_arithmetic": sums[0],
                "payment_arithmetic": sums[1],
            }
        )
    total_cents = int(cents[:, at].sum())
    costs = day.inputs.settings.costs
    currency = costs.currency if costs else None
    return Statement(entity, day.inputs.name, reward.allocation, tuple(own.values()), rows, total_cents, currency)


def _saving_sums(saving: Saving) -> tuple[str, str]:
    network_without, others_without, network_with, others_with = saving
    return written_sum(
        [network_without, others_without], "z.4f"
    ), f"- ({written_sum([network_with, others_with], 'z.4f')})"


def _offered_sum(offered: Mapping[str, float]) -> str:
    terms = [f"{part} {cost:z.4f}" for part, cost in offered.items() if round(cost, 4)]
    return " + ".join(terms) or "nothing that has a cost"


def _contribution_sum(ledger: Ledger, at: int, allocation: str, form: str) -> str:
    by_turn = None if ledger.by_turn is None else ledger.by_turn[at]
    own = OwnShare(
        first=ledger.first[at],
        last=ledger.last[at],
        contribution=ledger.contribution[at],
        standard_error=ledger.standard_error[at],
        by_turn=by_turn,
        remainder=ledger.remainder,
        entities=len(ledger.first),
    )
    return f"{ALLOCATIONS[allocation].arithmetic(own, form)} = {own.contribution:{form}}"
