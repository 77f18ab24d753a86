"""Reading the tables of a scenario's faults."""

from cosim.errors import Mistake
from cosim.inputs.document import Document
from cosim.inputs.validation import validate
from cosim.scenario.faults import FaultTables, RandomFaults, ScriptedFault
from cosim.scenario.origin import Key

MAX_SCRIPTED = 5000


def read_faults(document: Document, mistakes: list[Mistake]) -> FaultTables:
    items = document.data.get("fault", [])
    random = None
    if not isinstance(items, list) or len(items) > MAX_SCRIPTED:
        fix = f"Start each with double brackets, [[fault]], and give at most {MAX_SCRIPTED:,}."
        mistakes.append(document.mistake(("fault",), "this is not a list of faults that can be read", fix))
        items = []
    scripted: dict[Key, ScriptedFault] = {}
    for at, data in enumerate(items):
        if fault := validate(ScriptedFault, data, ("fault", at), document, mistakes):
            scripted["fault", at] = fault
    if "random_faults" in document.data:
        random = validate(RandomFaults, document.data["random_faults"], ("random_faults",), document, mistakes)
    return FaultTables(scripted, random)
