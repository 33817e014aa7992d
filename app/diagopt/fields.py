"""The strict base of everything that users send, and the limits on it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

MAX_PARAMETERS = 100
MAX_TRIALS = 10_000_000
MAX_BATCH = 10_000
MAX_PAGE = 10_000
MAX_CHOICES = 10_000
MAX_CANDIDATES = 100_000
MAX_DESCRIPTORS = 2000
MAX_READINGS = 1000  # so that they fit a spreadsheet's cell
MAX_CONSTRAINTS = 50
MAX_OBJECTIVES = 6
MAX_RELATED = 20
MAX_AMENDMENTS = 1000
MAX_IMPORT_BYTES = 32 * 2**20
MAX_IMPORT_ROWS = 200_000
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_LEVELS = 10_000
MAX_METADATA_BYTES = 16_384
MAX_BODY_BYTES = 4 * 2**20
MAX_LIST_BYTES = 64 * 2**20  # of a definition with candidates
MAX_NESTING = 32


class Input(BaseModel):
    """Strict, because pydantic would otherwise take `true` for 1.0 and ignore a misspelt field."""

    model_config = ConfigDict(strict=True, extra="forbid", use_attribute_docstrings=True)


def _storable(text: str) -> str:
    if any(character < " " or character == "\x7f" for character in text):
        raise ValueError("must not hold control characters, such as a line break")
    return text


Number = Annotated[float, Field(allow_inf_nan=False)]
Deviation = Annotated[Number, Field(ge=0, le=1e300)]
Noise = Deviation | Literal["auto"]
Label = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_storable)]
Unit = Annotated[str, Field(max_length=200), AfterValidator(_storable)]
Seconds = Annotated[Number, Field(gt=0, le=1e9)]
TrialBudget = Annotated[int, Field(ge=1, le=MAX_TRIALS)]
Note = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")]
