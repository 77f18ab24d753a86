"""The keys of a run's summary, as the audit and the manual know them."""

from dataclasses import KW_ONLY, dataclass

from cosim.runs.schema import Kind


@dataclass(frozen=True)
class SummaryKey:
    meaning: str
    kind: Kind = Kind.NUMBER
    _: KW_ONLY
    since: int = 1  # The format that added it.
    is_by_entity: bool = False
    is_public: bool = True
    is_audited: bool = True


def _owners(meaning: str, kind: Kind = Kind.NUMBER) -> SummaryKey:
    return SummaryKey(meaning, kind, is_by_entity=True, is_public=False)


_OF_THE_NETWORK = {
    "loss_mwh": SummaryKey("Losses"),
    "v_min_pu": SummaryKey("The lowest voltage"),
    "v_max_pu": SummaryKey("The highest voltage"),
    "bus_hours_outside": SummaryKey("Hours with any phase outside the band, summed over the buses"),
    "violated_intervals": SummaryKey("The intervals with a bus outside the band"),
    "max_unbalance_percent": SummaryKey("The greatest unbalance at a bus, or `null`", Kind.LOADING, since=3),
    "max_loading_percent": SummaryKey("The highest loading of a rated branch, or `null`", Kind.LOADING, since=2),
    "overloaded_intervals": SummaryKey("The intervals with a branch above 100%", since=2),
    "broken_intervals": SummaryKey("The intervals that break any enforced limit", since=3),
    "min_source_mw": SummaryKey("The least active power from the sources; export is negative", Kind.SOURCE, since=3),
    "max_source_mw": SummaryKey("The most active power from them", Kind.SOURCE, since=3),
    "min_source_mvar": SummaryKey("The least reactive power from them", Kind.SOURCE, since=3),
    "source_mvarh": SummaryKey("Reactive energy drawn from the sources, while they give any", Kind.SOURCE, since=3),
    "max_source_mvar": SummaryKey("The most reactive power drawn from them", Kind.SOURCE, since=3),
    "total_cost": SummaryKey("What the run [cost](costs.md), or `null` without `[costs]`", Kind.COST, since=3),
    "cost_parts": SummaryKey("The same by part", Kind.COST, since=3),
    "violation_cost": SummaryKey("What broken limits cost beside that, if they have a price", Kind.COST, since=3),
    "unsolved_intervals": SummaryKey("The intervals with no solution"),
}

SUMMARY_KEYS = {
    "name": SummaryKey("The scenario's name", Kind.TEXT),
    "control": SummaryKey("The control", Kind.TEXT),
    "objective": SummaryKey("What the control minimises, if it has an optimiser", Kind.TEXT, since=3),
    "optimiser": SummaryKey("The optimiser, if the control has one", Kind.TEXT),
    "decision": SummaryKey("The decision rule, likewise", Kind.TEXT),
    "allocation": SummaryKey("The rule that pays", Kind.TEXT),
    "plugins": SummaryKey("Each [plug-in's](plug-ins.md) version, by kind and name, or `null`", Kind.TEXT, since=3),
    "tolerance_pu": SummaryKey("The unit of VQ, and half the width of the band unless other limits are given"),
    "target_pu": SummaryKey("The voltage from which VQ is measured", since=3),
    "bands_pu": SummaryKey("The lowest and highest voltage of each [band](grid-codes.md) that a bus has", since=3),
    "intervals": SummaryKey("How many intervals there are", Kind.COUNT),
    "intervals_left": SummaryKey("How many more it would have had, if it was cut short, or `null`", since=3),
    "start": SummaryKey("When the first starts", Kind.TEXT),
    "step_hours": SummaryKey("Its length"),
    "hours": SummaryKey("The length of the run"),
    "days": SummaryKey("How many days it has", Kind.COUNT, since=2),
    "horizon": SummaryKey("How far the DNO [looks ahead](operation.md)", Kind.TEXT, since=2),
    "max_tap_steps": SummaryKey("A tap's budget of steps", since=2),
    "max_capacitor_steps": SummaryKey("A bank's budget of steps", since=2),
    "margin_pu": SummaryKey("How far within the band the DNO aims", since=2),
    "limits": SummaryKey("Which limits are enforced, with any on the sources' power", since=2),
    "own_agents": SummaryKey("The microgrids that an agent of your own ran", Kind.TEXT, since=2),
    "remote_agents": SummaryKey("Those of them that ran [elsewhere](remote.md), or `null`", Kind.TEXT, since=3),
    "vq": SummaryKey("Each interval's VQ × its hours, summed", Kind.VQ),
    **_OF_THE_NETWORK,
    "worst_bus": SummaryKey("The bus that goes farthest outside its band, or `null`", Kind.TEXT, since=3),
    "worst_bus_pu": SummaryKey("Its voltage then", since=3),
    "worst_branch": SummaryKey("The branch that goes farthest above 100%, or `null`", Kind.TEXT, since=3),
    "vq_base": SummaryKey("`vq` at the baseline", Kind.VQ),
    **{
        f"base_{name}": SummaryKey(f"`{name}` at the baseline", key.kind, since=key.since)
        for name, key in _OF_THE_NETWORK.items()
    },
    "curtailed_mwh": SummaryKey("Renewable energy that was [not used](report.md#comparing)"),
    "base_curtailed_mwh": SummaryKey("`curtailed_mwh` at the baseline", since=3, is_public=False),
    "unpriced_curtailed_mwh": SummaryKey("What the network's generators gave up for no price", since=3),
    "held_by_min_share": SummaryKey("By generator: the intervals in which that floor leaves a limit broken", since=3),
    "diesel_mwh": SummaryKey("What the microgrids' diesels gave", since=3, is_public=False),
    "base_diesel_mwh": SummaryKey("`diesel_mwh` at the baseline", since=3, is_public=False),
    "reactive_mvarh": SummaryKey("The inverters' reactive energy, either way from their baselines", since=3),
    "currency": SummaryKey("The label of money, or `null`", Kind.TEXT, since=3),
    "switching_operations": SummaryKey("Steps of all taps, banks and switches", Kind.COUNT),
    "switching_steps": SummaryKey("The same by device", Kind.COUNT, since=2),
    "wear_cost": SummaryKey("What those steps cost", since=2),
    "forecast_errors": SummaryKey("By profile: the root mean square error of its factor", since=2),
    "events": SummaryKey("The intervals of each event, by kind and device", since=2),
    "shed_mwh": SummaryKey("The microgrids' load that was not served", since=2, is_public=False),
    "payments": SummaryKey("What it is paid", Kind.PAYMENT, is_by_entity=True),
    "payment_errors": SummaryKey("The standard error of that, from sampling", Kind.PAYMENT, is_by_entity=True),
    "rounded_payments": SummaryKey("Its payment in whole cents, as on its statement", since=3, is_by_entity=True),
    "costs": _owners("Its microgrids' whole running cost, and its wear, curtailment and reactive power"),
    "extra_costs": _owners("The ledger's sum"),
    "net_gains": _owners("The ledger's sum", Kind.PAYMENT),
    "shortfalls": _owners(
        "If it has a microgrid or a priced inverter: its losses by interval, or by day if its batteries are steered",
        Kind.PAYMENT,
    ),
    "stored_mwh": _owners("The energy left in its batteries"),
    "stored_worth": _owners("What that is worth"),
    "complete": SummaryKey("False if any interval is unsettled", Kind.FLAG),
    "unsettled_intervals": SummaryKey("The intervals in which nobody could be paid"),
    "payment_warnings": SummaryKey(
        "Sentences on [signs that a rule was gamed](payments.md#warnings)", Kind.TEXT, is_audited=False, since=3
    ),
    "notes": SummaryKey(
        "What the readers filled in, assumed or left aside, and what `inputs/` lacks",
        Kind.TEXT,
        since=2,
        is_audited=False,
    ),
    "power_flows": SummaryKey("How many were solved", Kind.COUNT, is_audited=False),
    "digest": SummaryKey("The run's [digest](run-folder.md#the-digest)", Kind.TEXT, is_audited=False),
}
