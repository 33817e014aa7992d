"""What the model says of a session. Values are in the user's units and direction."""

from diagopt.sessions.schemas.replies import Caution, Estimated, Output


class Prediction(Estimated):
    outcomes: dict[str, Estimated] | None = None
    """Of those that objectives and constraints name."""


class Predictions(Output):
    predictions: list[Prediction]
    reliable: bool
    """As in the insight's `fit`."""
    warnings: list[Caution] | None = None


class EffectPoint(Estimated):
    setting: int | float | str
    beyond_limit: bool | None = None
    """True if it is more likely than not to break a measured limit."""


class LeftOut(Estimated):
    """A trial, and what a model that was fitted without it predicts."""

    id: int
    value: float


class ModelFit(Output):
    explained: float
    """The share of the variance that is predicted for trials left out, from 0 to 1."""
    reliable: bool
    """False if the rest shouldn't be trusted."""
    trials: list[LeftOut]
    """Those that the model rests on: of a long session, a sample."""


class Advice(Output):
    expected_gain: float
    """Over the best setting's true value, within the next `trials`."""
    trials: int
    text: str


class Recommended(Estimated):
    parameters: dict[str, int | float | str]


class Likeness(Output):
    id: str
    likeness: float
    """From -1 to 1: the correlation of what this related session predicts with the results here."""
    results: int
    """How many of its results are used."""


class Insight(Output):
    objective: str
    """The one that the rest is about."""
    importance: dict[str, float]
    """Each parameter's share in the changes of the predicted value. They sum to 1."""
    effects: dict[str, list[EffectPoint]]
    """The prediction along each parameter, with the others at `best`."""
    best: Recommended
    """The session's; or under `fixed` or a context, the one that the model expects to be best."""
    fit: ModelFit
    advice: Advice
    never_varied: list[str] | None = None
    """The parameters that have had one setting in all trials, so that nothing is known of them."""
    related: list[Likeness] | None = None
    warnings: list[Caution] | None = None


class Surface(Output):
    across: list[int | float | str]
    up: list[int | float | str]
    means: list[list[float | None]]
    """A row for each of `up`. Null where the linear constraints allow no setting."""
    beyond_limit: list[list[bool]] | None = None
    """Like `means`: where a measured limit is more likely than not to be broken, if anywhere."""
    reliable: bool
