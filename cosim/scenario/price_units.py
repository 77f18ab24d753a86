"""Whether a scenario mixes the unitless default prices of Qiao and Ma (2020) with real money."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.microgrid.parts import Microgrid
from cosim.registry import ALLOCATIONS
from cosim.scenario.costs import MARKET_PRICES, PROFILE_KEYS
from cosim.scenario.settings import Settings
from cosim.schema import Table

# The defaults are at most 1, and no real price of a MWh is below this in any currency.
LEAST_REAL_PRICE = 10.0
MAX_KEYS_NAMED = 3


def mixed_prices_note(settings: Settings, microgrids: Sequence[Microgrid], factors: Mapping[str, Floats]) -> str | None:
    """A price counts as a default by its value, since a stored scenario has every default filled in."""
    own = [price for microgrid in microgrids for price in _own_prices(microgrid)]
    if settings.costs and not ALLOCATIONS[settings.reward.allocation].pays_offers and not settings.reward.price_profile:
        own.append(("reward", settings.reward, "price"))
    defaults = [f"{place}.{key}" for place, table, key in own if getattr(table, key) == _default(table, key)]
    prices = {f"{place}.{key}": getattr(table, key) for place, table, key in own if place != "reward"}
    real = {
        key: price
        for key, price in (dict(_market_prices(settings, microgrids, factors)) | prices).items()
        if abs(price) >= LEAST_REAL_PRICE
    }
    if not (defaults and real):
        return None
    key, price = next(iter(real.items()))
    named = ", ".join(defaults[:MAX_KEYS_NAMED])
    if len(defaults) > MAX_KEYS_NAMED:
        named += f" and {len(defaults) - MAX_KEYS_NAMED} more"
    return (
        f"Prices seem to be in two units: {key} is {price:g}, but the paper's unitless default is left in {named}. "
        "Give every price in the same currency."
    )


def _default(table: Table, key: str) -> float:
    return float(type(table).model_fields[key].default)


def _own_prices(microgrid: Microgrid) -> Iterator[tuple[str, Table, str]]:
    """Those that have a default, each as its place, its table and its key."""
    place = f"microgrid.{microgrid.name}"
    for each in microgrid.places:
        yield from ((f"{place}.{each.dotted}", each.asset, key) for key in each.asset.priced_keys)
    if microgrid.dc:
        yield place, microgrid, "converter_cost_per_mwh"


def _market_prices(
    settings: Settings, microgrids: Sequence[Microgrid], factors: Mapping[str, Floats]
) -> Iterator[tuple[str, float]]:
    """Each at its greatest, since a profile may hold the prices themselves."""

    def greatest(table: Table, price_key: str, profile_key: str) -> float:
        profile = getattr(table, profile_key)
        return float(getattr(table, price_key) * (np.abs(factors[profile]).max() if profile else 1.0))

    if settings.costs:
        for key in MARKET_PRICES:
            yield f"costs.{key}", greatest(settings.costs, key, PROFILE_KEYS[key])
    for microgrid in microgrids:
        if tariff := microgrid.tariff:
            for way in ("buy", "sell"):
                key = f"{way}_per_mwh"
                yield f"microgrid.{microgrid.name}.tariff.{key}", greatest(tariff, key, f"{way}_profile")
