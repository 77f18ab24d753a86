"""Which keys of a scenario a dotted key stands for. Devices and assets are picked by name, or by a pattern."""

import re
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from cosim.errors import InputError, Mistake, Option, suggest
from cosim.scenario.origin import Key

# Left out, these stand for their defaults. Any other table that is left out is a part which the device has not got.
IMPLIED_TABLES = ("ac", "tariff")
ASSET_DEPTH = 2  # Below a microgrid come the side and the kind.
TABLES_BY_PROFILE = ("profiles", "forecast")

Refusal = Callable[[str, str], InputError]


class Targets(NamedTuple):
    keys: list[Key]
    is_pattern: bool


def targets_of(data: Mapping[str, Any], dotted_key: str, option: Option) -> Targets:
    def refusal(cause: str, fix: str) -> InputError:
        return InputError(Mistake(option, dotted_key, cause, fix))

    return _below(data, (), dotted_key.strip(), refusal)


def table_at(data: dict[str, Any], key: Key) -> dict[str, Any]:
    """The table that holds this key, which is made if it is not there."""
    table: Any = data
    for part in key[:-1]:
        table = table[part] if isinstance(part, int) else table.setdefault(part, {})
    found: dict[str, Any] = table
    return found


def is_in(data: Any, key: Key) -> bool:
    for part in key:
        if not isinstance(data, dict | list) or part not in (data if isinstance(data, dict) else range(len(data))):
            return False
        data = data[part]  # type: ignore[index]
    return True


def _below(table: Mapping[str, Any], key: Key, rest: str, refusal: Refusal) -> Targets:
    if "." not in rest:
        return Targets([(*key, rest)], is_pattern=False)
    part, rest = rest.split(".", 1)
    child = table.get(part, {})
    if isinstance(child, list):
        return _in_list(child, (*key, part), rest, refusal)
    if not isinstance(child, dict):
        raise refusal(f"{part} has no keys below it", "Shorten the key.")
    if len(key) > 2 and (found := _past_own_name(child, rest)):
        return Targets([(*key, part, found)], is_pattern="*" in rest)
    if not key and not child and part not in TABLES_BY_PROFILE and "*" in rest.rpartition(".")[0]:
        kinds = [kind for kind, items in table.items() if isinstance(items, list)]
        raise refusal(f"the scenario has no {part}", suggest(part, kinds))
    return _below(child, (*key, part), rest, refusal)


def _past_own_name(table: Mapping[str, Any], rest: str) -> str | None:
    """An asset that is a single table can be picked by name as if it were in a list."""
    pattern, _, key = rest.rpartition(".")
    name = str(table.get("name", ""))
    return key if table and pattern and (pattern == name or ("*" in pattern and _is_like(name, pattern))) else None


def _is_like(name: str, pattern: str) -> bool:
    return fnmatchcase(name, re.sub(r"[\[?]", r"[\g<0>]", pattern))


def _in_list(items: list[Any], key: Key, rest: str, refusal: Refusal) -> Targets:
    names = {at: str(item.get("name", "")) for at, item in enumerate(items) if isinstance(item, dict)}
    leading = [at for at, name in names.items() if name and rest.startswith(name + ".")]
    below = re.search(r"\.(ac|dc)\.\w+\.(?=.*\*)", rest) if len(key) == 1 else None  # A pattern of assets follows.
    own = rest[: below.end()] if below else rest
    if exact := [at for at in leading if "*" not in own[len(names[at]) :]]:
        at = max(exact, key=lambda at: len(names[at]))
        return _below(items[at], (*key, at), rest[len(names[at]) + 1 :], refusal)

    kind = key[-1]
    known = list(filter(None, names.values()))
    end = own.find(".", own.rfind("*"))  # A name can have dots, so those before the last star are the pattern's.
    if "*" not in own or end < 0:
        raise refusal(f"it names no key of a {kind}", f"Write {kind}.NAME.key. {suggest(rest.split('.')[0], known)}")
    pattern = rest[:end]
    rest = rest[end + 1 :]
    matching = [at for at, name in names.items() if _is_like(name, pattern)]
    if not matching:
        raise refusal(f"no {kind} has a name like {pattern!r}", suggest(pattern, known))

    *parents, _ = rest.split(".")
    parents = parents[:ASSET_DEPTH]
    while parents and parents[-1] in IMPLIED_TABLES:
        parents.pop()
    having = [at for at in matching if is_in(items[at], tuple(parents))]
    if not having:
        fix = f"Check the spelling. To add one, give the whole table, as in {kind}.NAME.{'.'.join(parents)}={{...}}."
        raise refusal(f"no {kind} that it matches has {'.'.join(parents)}", fix)
    if len(parents) == ASSET_DEPTH:  # Where assets are picked by name, only the microgrids that have one are meant.
        picked = ".".join(rest.split(".")[ASSET_DEPTH:-1])
        having = [at for at in having if not picked or _has_asset(items[at][parents[0]][parents[1]], picked)]
        if not having:
            raise refusal(f"no {kind} that it matches has a {parents[1]} like {picked!r}", "Check the spelling.")
    keys = [found for at in having for found in _below(items[at], (*key, at), rest, refusal).keys]
    return Targets(keys, is_pattern=True)


def _has_asset(given: Any, pattern: str) -> bool:
    tables = given if isinstance(given, list) else [given]
    return any(isinstance(table, dict) and _is_like(str(table.get("name", "")), pattern) for table in tables)
