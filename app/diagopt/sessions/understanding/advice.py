"""Whether to go on, in a sentence."""

import numpy as np

from diagopt.search.candidates import Candidates
from diagopt.search.insight.predictor import ENOUGH
from diagopt.search.insight.prospects import TRIALS_AHEAD, Aim, expected_gain, local_radii
from diagopt.sessions.schemas.insight import Advice
from diagopt.sessions.understanding.focus import Focus
from diagopt.sessions.understanding.study import Quantity, Study

_WORTHWHILE = 0.03  # a gain, as a share of the distance from a typical value to the best
_IN_NOISE = 2  # A gain stands out at so many standard deviations of a reading.


def advice(study: Study, quantity: Quantity, centre: Focus) -> Advice:
    """Of several objectives, it speaks of one alone: of that end of the front."""
    definition, predictor, objective = study.definition, quantity.predictor, quantity.objective
    if study.record.progress.get("stop_reason") == "exhausted":
        return Advice(expected_gain=0, trials=TRIALS_AHEAD, text="Every setting has been tried.")
    is_one_end = definition.has_several and not centre.window
    best = study.position(quantity.record) if is_one_end else centre.position
    aim = Aim(objective.match, _floor(quantity), study.chance)
    is_local = definition.scope == "local" or bool(definition.safe_limits)
    radii = local_radii(predictor, study.space.lattice) if is_local else None
    gain = expected_gain(
        predictor, Candidates(study.space.lattice, centre.window), best, aim, radii
    )
    gain = min(gain, max(float(predictor.evidence.values.min()) - aim.floor, 0.0))

    name = objective.name if definition.objectives else "the value"
    name = f"the best {name}" if definition.has_several else name
    verb = f"improve {name}" if objective.match is None else f"bring {name} closer"
    amount = f"by about {float(f'{gain:.2g}'):g} {objective.unit or ''}".strip()
    amount = amount if gain > predictor.scaling.unit / 1000 else "hardly at all"
    outlook = f"{TRIALS_AHEAD} more trials are expected to {verb} {amount}"
    halves = np.array(quantity.losses) / 2
    # Local trials gather at the best, so there a gain must also stand out from the noise.
    noise = predictor.scaling.unit * float(np.sqrt(np.median(predictor.process.noises)))
    least = max(definition.tolerance or 0, _IN_NOISE * noise * is_local)
    if not predictor.is_reliable:
        text = f"{doubt(quantity)} So there is no telling yet what going on would gain."
    elif gain > max(least, 2 * _WORTHWHILE * float(np.median(halves) - halves.min())):
        text = f"Going on is likely to pay: {outlook}."
    elif definition.has_several:
        text = f"Little seems left at this end of the front: {outlook}. The rest may still fill in."
    else:
        text = f"Little seems left to gain: {outlook}, unless there is a peak that none hints at."
    return Advice(expected_gain=gain, trials=TRIALS_AHEAD, text=text)


def doubt(quantity: Quantity) -> str:
    predictor = quantity.predictor
    if predictor.settings < ENOUGH:
        return f"The model has {predictor.settings} distinct settings; a check needs {ENOUGH}."
    return (
        f"The model predicts only {predictor.explained:.0%} of the variation in trials that it "
        "hasn't seen: the noise is large, the trials are few, or something else matters."
    )


def _floor(quantity: Quantity) -> float:
    """The best that is possible. A percentage that has kept to 0 to 100 is taken to be bound to."""
    stated = min(quantity.sign * end for end in quantity.objective.possible)
    if stated > -np.inf and quantity.objective.match is None:
        return stated
    told = quantity.sign * quantity.predictor.evidence.values
    is_bound = quantity.objective.unit == "%" and told.min() >= 0 and told.max() <= 100
    return min(0, 100 * quantity.sign) if is_bound else -np.inf
