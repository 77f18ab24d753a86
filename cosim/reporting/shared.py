"""A shared copy as a run that can be drawn."""

from cosim.control.evaluator import entities_of
from cosim.reporting.text.cost_wording import with_currency
from cosim.reporting.text.wording import Summary, TextTable
from cosim.runs.run import Run
from cosim.runs.shared_copy import SharedCopy
from cosim.runs.stored_inputs import read_inputs
from cosim.settlement.cents import round_table


def drawable(copy: SharedCopy) -> Run:
    """Its summary has only what the figures and the page need."""
    run = Run(copy.as_run(), copy.folder)
    inputs = read_inputs(run._as_written, copy.folder)
    entities = list(entities_of(inputs.network_devices()))
    paid = run.ledger.pivot(index="interval", columns="entity", values="payment")[entities].to_numpy()
    modelled = set(run.dispatch.microgrid) if copy.entity else set()
    settings = inputs.settings
    run.summary |= {
        "name": inputs.name,
        "entity": copy.entity,
        "public_digest": copy.public_digest,
        "allocation": settings.reward.allocation,
        "tolerance_pu": settings.voltage.tolerance_pu,
        "target_pu": settings.voltage.aim_pu,
        "currency": settings.costs.currency if settings.costs else None,
        "payments": dict(zip(entities, (round_table(paid).sum(axis=0) / 100).tolist(), strict=True)),
        # Like a user's agent, another's microgrid has no dispatch to draw.
        "own_agents": [each.name for each in inputs.microgrids if each.name not in modelled],
    }
    return run


def payment_table(summary: Summary) -> TextTable:
    rows = [(entity, f"{payment:z,.2f}") for entity, payment in summary["payments"].items()]
    return TextTable(("Entity", with_currency("Payment", summary)), rows)
