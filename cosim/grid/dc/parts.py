"""The buses and lines of DC grids, as a scenario gives them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.schema import Name, NonNegative, Number, Positive, Table, Voltage, Whole, check_order, refusal


class DcBus(Table):
    name: Name
    base_kv: Annotated[Number, Field(ge=0.001)]  # From one pole to earth.
    poles: Annotated[Whole, Field(ge=1, le=2)] = 2
    v_min_pu: Voltage = 0.9
    v_max_pu: Voltage = 1.1
    load_mw: NonNegative = 0.0
    load_profile: Name | None = None
    generation_mw: NonNegative = 0.0
    generation_profile: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_order(self, "v_min_pu", "v_max_pu")
        for what in ("load", "generation"):
            if getattr(self, f"{what}_profile") and f"{what}_mw" not in self.model_fields_set:
                raise refusal(f"its {what}_profile has nothing to multiply", f"Give {what}_mw as well.")
        return self


class DcLine(Table):
    """Its resistance and its rating are those of one pole."""

    name: Name | None = None
    from_bus: Name
    to_bus: Name
    r_ohm: Positive | None = None
    r_pu: Positive | None = None
    base_mva: Positive | None = None
    rating_a: Positive | None = None
    in_service: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_bus == self.to_bus:
            raise refusal(f"both its ends are DC bus {self.to_bus}", "Give another as to_bus.")
        if (self.r_ohm is None) == (self.r_pu is None) or (self.r_pu is None) != (self.base_mva is None):
            raise refusal("its resistance is not given in just one way", "Give either r_ohm, or r_pu and base_mva.")
        return self

    def resistance_ohm(self, base_kv: float) -> float:
        return self.r_ohm or (self.r_pu or 0.0) * base_kv**2 / (self.base_mva or 1.0)
