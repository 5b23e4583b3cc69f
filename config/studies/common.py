"""What the study files share."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from config.section import Positive, Section, Share

MOST_STEPS = 1000


class Heading(Section):
    name: str = "study"
    currency: Annotated[str, Field(max_length=8)] = "EUR"


class Finance(Section):
    years: Annotated[int, Field(ge=1, le=100)]
    discount_rate: Share

    @property
    def annuity_factor(self) -> float:
        """Today's value of 1 paid at the end of each year."""
        return sum((1 + self.discount_rate) ** -year for year in range(1, self.years + 1))


class Steps(Section):
    min: Positive
    max: Positive
    step: Positive

    @model_validator(mode="after")
    def _can_be_counted(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        if (self.max - self.min) / self.step > MOST_STEPS:
            raise ValueError(f"has over {MOST_STEPS} steps; raise step")
        return self

    @property
    def values(self) -> list[float]:
        count = int((self.max - self.min) / self.step + 1e-9) + 1
        return [round(self.min + number * self.step, 9) for number in range(count)]
