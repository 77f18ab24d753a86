"""The tables that an agent keeps of a run in another process. They stay with its owner."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cosim.microgrid.parts import Microgrid
from cosim.protocol import Offer, Request
from cosim.runs.contents import AGENT, MESSAGES, fingerprints, to_json, versions
from cosim.runs.csv_files import records_to_csv, to_csv
from cosim.runs.tables.microgrids import ASSETS, DISPATCH, asset_rows, side_rows
from cosim.runs.tables.money import LEDGER
from cosim.simulation.history import MicrogridRecord

AGENT_FORMAT = 1
AGENT_FILES = (AGENT, LEDGER.file, DISPATCH.file, ASSETS.file, MESSAGES)


@dataclass
class OwnBooks:
    microgrid: Microgrid
    entity: str
    control: str
    starts: Sequence[str]
    hours: Sequence[float]
    records: list[MicrogridRecord] = field(default_factory=list)
    orders: list[Request | None] = field(default_factory=list)
    offers: dict[int, Offer] = field(default_factory=dict)
    payments: dict[int, tuple[float | None, float]] = field(default_factory=dict)  # With the contribution first.
    messages: list[dict[str, Any]] = field(default_factory=list)
    has_ended: bool = False  # Whether the DNO has said that the run is over.

    def pay(self, interval: int, contribution: float | None, payment: float, reactive_cost: float) -> None:
        self.payments[interval] = contribution, payment
        delivery, books = self.records[interval]
        delivery = replace(delivery, cost=delivery.cost + reactive_cost, extra_cost=delivery.extra_cost + reactive_cost)
        self.records[interval] = MicrogridRecord(delivery, books)

    def summary(self) -> dict[str, Any]:
        payment = math.fsum(payment for _, payment in self.payments.values())
        extra_cost = math.fsum(record.delivery.extra_cost for record in self.records)
        return {
            "microgrid": self.microgrid.name,
            "entity": self.entity,
            "control": self.control,
            "start": self.starts[0],
            "intervals": len(self.records),
            "complete": self.has_ended,
            "payment": payment,
            "cost": math.fsum(record.delivery.cost for record in self.records),
            "extra_cost": extra_cost,
            "net_gain": payment - extra_cost,
        }

    def files(self) -> dict[str, bytes]:
        name = self.microgrid.name
        dispatches = [record.books.dispatch for record in self.records]
        files = {
            LEDGER.file: records_to_csv([self._row(interval) for interval in range(len(self.records))]),
            DISPATCH.file: to_csv(DISPATCH.lines_of(side_rows(name, each) for each in dispatches)),
            ASSETS.file: to_csv(ASSETS.lines_of(asset_rows(name, self.microgrid.places, each) for each in dispatches)),
            MESSAGES: "".join(json.dumps(message) + "\n" for message in self.messages).encode(),
        }
        manifest = {"format": AGENT_FORMAT, "versions": versions(), "files": fingerprints(files)}
        return {AGENT: to_json(manifest | {"summary": self.summary()}), **files}

    def _row(self, interval: int) -> dict[str, Any]:
        delivery = self.records[interval].delivery
        order = self.orders[interval]
        offer = self.offers.get(interval)
        contribution, payment = self.payments.get(interval, (None, None))
        return {
            "interval": interval,
            "start": self.starts[interval],
            "hours": self.hours[interval],
            "least_mw": offer and offer.least_mw,
            "most_mw": offer and offer.most_mw,
            "ordered_p_mw": order and order.p_mw,
            "ordered_q_mvar": order and order.q_mvar,
            "p_mw": delivery.p_mw,
            "q_mvar": delivery.q_mvar,
            "base_p_mw": delivery.baseline_mw,
            "base_q_mvar": delivery.baseline_mvar,
            "cost": float(delivery.cost),
            "extra_cost": float(delivery.extra_cost),
            "contribution": contribution,
            "payment": payment,
            "net_gain": None if payment is None else payment - delivery.extra_cost,
        }
