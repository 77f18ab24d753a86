"""The plug-ins that an audit needs, and what it leaves unchecked without the others."""

from collections.abc import Iterator

from cosim.inputs.plugins import lack_of
from cosim.registry import PLUGINS
from cosim.scenario.inputs import Inputs


def check_plugins(inputs: Inputs) -> None:
    bearing_on_payments = ("allocation", "cost") if inputs.is_vcg else ("allocation",)
    if needed := [each for each in inputs.plugins.lacking() if each.kind in bearing_on_payments]:
        raise lack_of(needed, inputs.origin.file, "the audit of its payments")


def lacks_a_cost_term(inputs: Inputs) -> bool:
    return any(each.kind == "cost" for each in inputs.plugins.lacking())


def plugin_notes(inputs: Inputs) -> Iterator[str]:
    for recorded in inputs.plugins.listed():
        subject = f"The run used {recorded} in version {recorded.version}"
        here = PLUGINS.get((recorded.kind, recorded.name))
        if here is None and recorded.kind == "cost":
            yield f"{subject}, which is not registered. So the total costs are not checked. No payment depends on them."
        elif here is None:
            yield f"{subject}, which is not registered. The audit does not need it."
        elif here.version != recorded.version:
            yield f"{subject}, but version {here.version} is registered."
