"""A DC line's substations, conductors and wayside stores."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from config.section import Efficiency, NonNegative, Number, Positive, Section, Share, SocBand


class Substation(Section):
    """With `inverter_above_v` it is reversible."""

    km: Number
    resistance_ohm: Positive
    inverter_above_v: Positive | None = None
    inverter_resistance_ohm: Positive | None = None

    @property
    def feed_back_ohm(self) -> float:
        return self.inverter_resistance_ohm or self.resistance_ohm


class StoreKind(SocBand):
    """A store follows the line's voltage: margins count from the substations' no-load voltage."""

    charge_efficiency: Efficiency = 0.9
    discharge_efficiency: Efficiency = 0.9
    charge_margin_share: Annotated[Share, Field(gt=0)] = 0.005
    discharge_margin_share: Annotated[Share, Field(gt=0, lt=1)] = 0.005
    max_current_a: Positive | None = None


class Store(StoreKind):
    """Without `initial_soc` it starts at `min_soc`."""

    km: Number
    power_kw: Positive
    energy_kwh: NonNegative
    initial_soc: Share | None = None


class Supply(Section):
    no_load_v: Positive
    min_v: Positive
    taper_from_v: Positive
    max_v: Positive
    resistance_ohm_per_km: Positive
    substations: Annotated[tuple[Substation, ...], Field(min_length=1)]
    stores: tuple[Store, ...] = ()

    @property
    def places_km(self) -> list[float]:
        """Of the substations, and then of the stores."""
        return [part.km for part in self.substations] + [part.km for part in self.stores]

    @model_validator(mode="after")
    def _voltages_are_in_order(self) -> Self:
        if not self.min_v < self.no_load_v <= self.taper_from_v < self.max_v:
            raise ValueError("min_v, no_load_v, taper_from_v and max_v must rise in that order")
        for substation in self.substations:
            if not self.no_load_v <= (substation.inverter_above_v or self.no_load_v) < self.max_v:
                raise ValueError(
                    f"at km {substation.km:g}, inverter_above_v must be from no_load_v up to max_v"
                )
        return self
