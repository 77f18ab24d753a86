"""A user's dataclass as a table of a scenario."""

import dataclasses
import inspect
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Self, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import create_model, model_validator

from cosim.plugins.calling import call, misbehaviour
from cosim.registry import Plugin
from cosim.schema import Name, Number, ProfileUse, Table, Whole, about, refusal

TYPES: dict[Any, Any] = {float: Number, int: Whole, str: Name, bool: bool}
LEAST_FACTOR = -1000.0

Made = TypeVar("Made", bound="PluginTable")


class PluginTable(Table):
    plugin: ClassVar[Plugin]

    @model_validator(mode="after")
    def _check_by_its_own_rules(self) -> Self:
        try:
            self._own()
        except ValueError as error:
            raise refusal(str(error).rstrip(".")[:200] or "its plug-in refuses it", "Correct it.") from None
        return self

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        keys = (field.name for field in dataclasses.fields(self.plugin.thing) if field.name.endswith("profile"))
        return tuple(ProfileUse((key,), getattr(self, key), LEAST_FACTOR) for key in keys if getattr(self, key))

    def _own(self) -> Any:
        """Made anew for each question, so that it cannot remember what the audit would not."""
        kind = self.plugin.thing
        return kind(**{field.name: getattr(self, field.name) for field in dataclasses.fields(kind) if field.init})

    def _ask_for_ranges(self, profiles: Mapping[str, float]) -> Any:
        own_profiles = {use.profile: profiles[use.profile] for use in self.profile_uses()}
        return call(self.plugin, self._own().ranges, own_profiles)


def table_class(plugin: Plugin, base: type[Made]) -> type[Made]:
    kind = plugin.thing
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind) and callable(getattr(kind, "ranges", None))):
        fix = "Give a class with @dataclass, whose fields are its keys, and with a method ranges(profiles)."
        raise misbehaviour(plugin, f"{repr(kind)[:80]} cannot be one", fix)
    hints = call(plugin, get_type_hints, kind)
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(kind):
        if field.name in base.model_fields or not field.init:
            continue
        if hasattr(base, field.name) or field.name in ("plugin", "replaces") or field.name.startswith("_"):
            raise misbehaviour(plugin, f"its field {field.name} has a name that cosim needs", "Rename it.")
        default = ... if field.default is dataclasses.MISSING else field.default
        annotation = _annotation(plugin, field.name, hints[field.name])
        fields[field.name] = Annotated[annotation, about(field.metadata.get("help", ""))], default
    made = create_model(kind.__name__, __base__=base, __doc__=inspect.getdoc(kind), **fields)
    made.plugin = plugin
    return made


def _annotation(plugin: Plugin, key: str, hint: Any) -> Any:
    options = set(get_args(hint)) if get_origin(hint) in (Union, UnionType) else {hint}
    (plain, *others) = options - {NoneType} or {None}
    if others or plain not in TYPES:
        raise misbehaviour(plugin, f"its field {key} is of type {hint}", "Make it float, int, str or bool.")
    return TYPES[plain] | None if NoneType in options else TYPES[plain]
