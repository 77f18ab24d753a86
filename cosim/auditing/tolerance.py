"""How near a recorded figure must be to the one that the audit finds."""

import math
from typing import Any

from cosim.auditing.needed_plugins import lacks_a_cost_term
from cosim.auditing.recorded import SOURCES, Recorded, number
from cosim.devices.prices import OWN_TERMS, VIOLATION_STEP_PU, Prices
from cosim.runs.schema import Kind
from cosim.runs.summary_keys import SUMMARY_KEYS
from cosim.runs.tables import COLUMN_KINDS
from cosim.scenario.inputs import Inputs

SLACK = 1e-7
SLACK_SHARE = 1e-12
# The two solvers' voltages agree within this. It bounds how far their VQ and payments can differ.
SOLVER_ERROR_PU = 1e-11
# A very short branch's current is a difference of two voltages that are equal in most of their digits.
LOADING_ERROR_PERCENT = 1e-4
SOURCE_ERROR_MVAR = 1e-5
# An error in the voltages changes the losses by at most this many times the load.
LOSS_FOR_EACH_PU = 100
# Where a spreadsheet has kept only ten digits: of the figure itself, and of the inputs or orders behind it.
SHORTENED_SHARE = 1e-9
SHORTENED_SLACK = 1e-6
SHORTENED_ERROR_PU = 1e-8
MOST_MONEY_FOR_SHORTENING = 0.004  # So that shortening a table cannot hide a cent.
COSTS_WITH_OWN_TERMS = (OWN_TERMS, "total_cost", "base_total_cost", "cost_parts", "base_cost_parts")

# A message's field is of the kind of the column with its name.
KINDS = COLUMN_KINDS | {name: key.kind for name, key in SUMMARY_KEYS.items()}


class Tolerance:
    def __init__(self, inputs: Inputs, recorded: Recorded) -> None:
        self._vq_for_each_pu = 4 * len(inputs.model.terminals) / inputs.settings.voltage.tolerance_pu
        self._cost_for_each_pu = max(
            (self._cost_of_error(inputs, prices) for prices in inputs.cost_prices if prices), default=0.0
        )
        self._price = max(inputs.prices)
        self._unknown = COSTS_WITH_OWN_TERMS if lacks_a_cost_term(inputs) else ()
        self._pays_savings = inputs.is_vcg
        self._is_shortened = bool(recorded.shortened)
        self.has_short_sources = not recorded.shortened.isdisjoint(SOURCES)

    def agree(self, field: str, recorded: Any, right: Any, hours: float = 1.0) -> bool:
        """Whether a value for this length of time is right, as far as rounding lets the audit tell."""
        if field in self._unknown:
            return True
        if isinstance(right, list | tuple):
            same_length = isinstance(recorded, list) and len(recorded) == len(right)
            return same_length and all(self.agree(field, *pair, hours) for pair in zip(recorded, right, strict=True))
        if isinstance(right, dict):
            same_keys = isinstance(recorded, dict) and recorded.keys() == right.keys()
            return same_keys and all(self.agree(field, recorded[key], right[key], hours) for key in right)
        if is_blank(right):
            return recorded in (None, "")
        if isinstance(right, str | bool):
            return bool(recorded == right)
        gap = abs(number(recorded) - right)
        return bool(gap <= SLACK or gap <= self.slack(field, right, hours))  # The first is far quicker to check.

    def slack(self, field: str, size: float, hours: float = 1.0) -> float:
        slack = SLACK + SLACK_SHARE * abs(size) + self._effect(field, SOLVER_ERROR_PU, hours)
        if KINDS.get(field) is Kind.LOADING:
            slack += LOADING_ERROR_PERCENT
        if KINDS.get(field) is Kind.SOURCE:
            slack += SOURCE_ERROR_MVAR * max(hours, 1)
        if not self._is_shortened:
            return slack
        further = SHORTENED_SHARE * abs(size)
        if self.has_short_sources:
            further += SHORTENED_SLACK * max(1.0, abs(size)) + self._effect(field, SHORTENED_ERROR_PU, hours)
        return slack + min(further, MOST_MONEY_FOR_SHORTENING)

    def _effect(self, field: str, error_pu: float, hours: float) -> float:
        """Of an error in every voltage."""
        if KINDS.get(field) is Kind.VQ:
            return error_pu * self._vq_for_each_pu * max(hours, 1)
        if KINDS.get(field) is Kind.PAYMENT and self._pays_savings:
            return 2 * error_pu * self._cost_for_each_pu * hours
        if KINDS.get(field) is Kind.PAYMENT:
            return error_pu * self._vq_for_each_pu * self._price * hours
        if KINDS.get(field) is Kind.COST:
            return error_pu * self._cost_for_each_pu * hours
        return 0.0

    def _cost_of_error(self, inputs: Inputs, prices: Prices) -> float:
        load_mva = inputs.network_settings.load_scale * float(abs(inputs.model.load_mva).sum())
        outside = (prices.violation_per_hour or 0.0) / VIOLATION_STEP_PU * len(inputs.model.terminals)
        losses = abs(prices.loss_per_mwh) * LOSS_FOR_EACH_PU * max(load_mva, 1.0)
        # A plug-in's slope is not known, so it is taken to be as steep as VQ.
        vq_per_hour = prices.vq_per_hour + sum(abs(price) for price, _ in prices.terms)
        return losses + outside + vq_per_hour * self._vq_for_each_pu


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def shown(value: Any) -> str:
    if is_blank(value) or value == "":
        return "empty"
    return repr(value)[:80] if math.isnan(number(value)) else f"{number(value):z.12g}"
