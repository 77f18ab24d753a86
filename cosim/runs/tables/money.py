"""The tables of payments and of costs."""

from collections.abc import Iterable
from typing import NamedTuple

from cosim.devices import prices
from cosim.runs.schema import Column, Kind, TableSpec
from cosim.simulation.history import Day
from cosim.simulation.records import Ledger


class LedgerRow(NamedTuple):
    entity: str
    ledger: Ledger
    at: int  # The entity's place in the ledger.
    extra_cost: float


def _ledger_rows(day: Day, interval: int) -> Iterable[LedgerRow]:
    for at, entity in enumerate(day.entities):
        yield LedgerRow(entity, day.intervals[interval].ledger, at, day.extra_costs[interval, at])


SAVING_MEANINGS = {
    "network_cost_without": "Under `vcg`: the network's cost, with broken limits, had it stayed at its reference",
    "others_cost_without": "The other entities' offered costs then",
    "network_cost_with": "The network's cost as it was",
    "others_cost_with": "The other entities' offered costs as they were",
}


def _saving_column(figure: str) -> Column[LedgerRow]:
    return Column(
        figure,
        Kind.COST,
        SAVING_MEANINGS[figure],
        lambda row: getattr(row.ledger.savings.get(row.entity), figure, None),
        is_public=False,
        since=3,
        is_present=lambda day: day.inputs.is_vcg,
    )


LEDGER = TableSpec[LedgerRow](
    file="ledger.csv",
    meaning="Each entity's [payment](payments.md), unrounded.",
    rows_in=_ledger_rows,
    columns=(
        Column("entity", Kind.TEXT, "The entity", lambda row: row.entity, is_key=True),
        Column("first", Kind.VQ, "The gain if it alone acts", lambda row: row.ledger.first[row.at]),
        Column("last", Kind.VQ, "The gain that it adds to all the others", lambda row: row.ledger.last[row.at]),
        Column("contribution", Kind.VQ, "Its share of the whole gain", lambda row: row.ledger.contribution[row.at]),
        Column("payment", Kind.PAYMENT, "What it is paid", lambda row: row.ledger.payment[row.at]),
        Column(
            "standard_error",
            Kind.VQ,
            "Of a sampled Shapley contribution, and otherwise 0",
            lambda row: row.ledger.standard_error[row.at],
        ),
        Column(
            "extra_cost",
            Kind.NUMBER,
            "What leaving the baseline [cost](report.md#comparing) it",
            lambda row: row.extra_cost,
            is_public=False,
        ),
        Column(
            "net_gain",
            Kind.PAYMENT,
            "The payment less that",
            lambda row: row.ledger.payment[row.at] - row.extra_cost,
            is_public=False,
        ),
        *map(_saving_column, SAVING_MEANINGS),
    ),
)


class CostRow(NamedTuple):
    parts: dict[str, float]
    violation: float
    base_total: float


def _cost_rows(day: Day, interval: int) -> Iterable[CostRow]:
    if costs := day.intervals[interval].state.costs:
        parts = {part: float(each[interval]) for part, each in day.cost_parts.items()}
        yield CostRow(parts, costs.violation, sum(float(each[interval]) for each in day.base_cost_parts.values()))


PART_MEANINGS = {
    prices.LOSSES: "All losses × their price",
    prices.CURTAILMENT: "What the network's generators did not give × its price, and any redispatch",
    prices.REACTIVE: "The inverters' reactive power × its price",
    prices.MICROGRIDS: "The microgrids' extra cost, with the worth of stored energy",
    prices.SWITCHING: "Steps × their cost",
    prices.CONSUMPTION: "What loads drew above their baseline × its price",
    prices.VOLTAGE: "VQ × its price",
}


def _part_column(part: str) -> Column[CostRow]:
    is_public = part != prices.MICROGRIDS
    return Column(part, Kind.COST, PART_MEANINGS[part], lambda row: row.parts[part], is_public=is_public)


COSTS = TableSpec[CostRow](
    file="costs.csv",
    meaning="What each interval [cost](costs.md), by part. It has rows only if the scenario has `[costs]`.",
    rows_in=_cost_rows,
    columns=(
        *map(_part_column, prices.COST_PARTS),
        Column(
            prices.OWN_TERMS,
            Kind.COST,
            "The [plug-ins'](plug-ins.md) terms × their prices, if there are any",
            lambda row: row.parts[prices.OWN_TERMS],
            is_present=lambda day: prices.OWN_TERMS in day.cost_parts,
        ),
        Column("total_cost", Kind.COST, "Their sum", lambda row: sum(row.parts.values()), is_public=False),
        Column("violation_cost", Kind.COST, "Broken limits × their price, if any", lambda row: row.violation),
        Column("base_total_cost", Kind.COST, "The sum at the baseline", lambda row: row.base_total),
    ),
    since=3,
)
