"""The table of payments."""

from collections.abc import Iterable
from typing import NamedTuple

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
            "What leaving the baseline [cost](report.md#comparing) its microgrids, taps, banks and switches",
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
    ),
)
