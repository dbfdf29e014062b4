"""What every table of a rulebook has in common."""

from pydantic import BaseModel, ConfigDict, field_validator

LARGEST = 1_000_000


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _within_what_can_be_solved(cls, value: object) -> object:
        if isinstance(value, int | float) and value > LARGEST:
            raise ValueError(f"the most is {LARGEST:,}")
        return value
