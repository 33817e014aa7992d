"""The examples in /docs. Tried from the top of the page down, each one works."""

from typing import Any

SESSION_ID = "laser-1"


def _examples(**values: Any) -> Any:
    return {name.replace("_", " "): {"value": value} for name, value in values.items()}


PATH_SESSION = _examples(example=SESSION_ID)
CREATE = _examples(
    named_parameters={
        "id": SESSION_ID,
        "direction": "maximize",
        "max_trials": 200,
        "parameters": [
            {"name": "tilt", "low": -5, "high": 10, "unit": "mrad"},
            {"name": "power", "low": 8, "high": 9.8, "step": 0.1, "unit": "W"},
        ],
    },
    noise_limits_and_choices={
        "id": "reactor-1",
        "direction": "maximize",
        "noise": 0.5,
        "parameters": [
            {"name": "a", "low": 0, "high": 100, "unit": "ml"},
            {"name": "b", "low": 0, "high": 100, "unit": "ml"},
            {"name": "solvent", "choices": ["water", "ethanol", "acetone"]},
        ],
        "constraints": [
            {"coefficients": {"a": 1, "b": 1}, "max": 100},
            {"outcome": "temperature", "max": 80},
        ],
    },
    from_an_earlier_session={"id": "reactor-2", "from": "reactor-1", "max_trials": 50},
    several_objectives={
        "bounds": [[0, 1], [0, 1]],
        "objectives": [
            {"name": "yield", "direction": "maximize"},
            {"name": "cost", "direction": "minimize", "worst": 0.2},
            {"name": "pH", "match": 7.4},
        ],
    },
    small_moves={
        "parameters": [{"name": "field", "low": 0, "high": 2, "unit": "T", "max_move": 0.1}],
        "start": {"field": 1.2},
    },
    rules={
        "parameters": [
            {"name": "solvent", "choices": ["water", "acetone"]},
            {"name": "heat", "low": 20, "high": 90},
            {"name": "additive", "choices": ["none", "silane"]},
            {"name": "dose", "low": 0.1, "high": 2, "when": {"additive": ["silane"]}},
        ],
        "constraints": [{"forbid": {"solvent": ["acetone"], "heat": {"min": 55}}}],
    },
    a_list_of_candidates={
        "id": "screen-1",
        "parameters": [
            {"name": "ligand", "choices": ["L1", "L2", "L3"]},
            {"name": "ratio", "low": 0, "high": 1},
        ],
        "candidates": [{"ligand": "L1", "ratio": 0.4}, {"ligand": "L2", "ratio": 0.7}],
    },
    bounds_only={"bounds": [[-5, 10], [0, 15]]},
)
ASK = _examples(two_points={"count": 2, "worker": "rig-1"})
TELL = _examples(
    one_result={"id": 1, "value": 3.25},
    a_batch_and_the_next_points={
        "results": [{"id": 1, "value": 3.25}, {"id": 2, "failed": True}],
        "next": 2,
        "worker": "rig-1",
    },
)
REPEAT = _examples(once_more={})
AMEND = _examples(
    a_wider_range={
        "parameters": [
            {"name": "tilt", "low": -5, "high": 15, "unit": "mrad"},
            {"name": "power", "low": 8, "high": 9.8, "step": 0.1, "unit": "W"},
        ]
    },
    a_title={"title": "The green laser, after its repair"},
)
RESUME = _examples(with_a_higher_cap={"max_trials": 400})
RESTORE = _examples(under_its_own_id={})
LIPSCHITZ = _examples(example=100)
PATH_PENDING_TRIAL = _examples(example=3)
RELEASE = _examples(whoever_holds_it={})
PATH_TOLD_TRIAL = _examples(example=1)
CORRECT = _examples(a_typo={"value": 3.52, "reason": "digits swapped"})
EARLIER = _examples(
    measurements_and_a_guess={
        "trials": [
            {"parameters": {"tilt": 1.2, "power": 8.4}, "value": 2.9},
            {"parameters": {"tilt": 6, "power": 9.5}, "value": 1.4},
            {"parameters": {"tilt": 4, "power": 9}},
        ]
    }
)
EARLIER_CSV = _examples(a_table="tilt,power,value\n-1.5,9.1,1.7\n")
PATH_LISTED = _examples(example="screen-1")
CANDIDATES = _examples(one_more={"candidates": [{"ligand": "L3", "ratio": 0.9}]})
CANDIDATES_CSV = _examples(a_table="ligand,ratio\nL3,0.25\n")
NOTE = _examples(on_a_trial={"text": "The mirror was cleaned first.", "trial": 1})
PREDICT = _examples(one_setting={"trials": [{"parameters": {"tilt": 2, "power": 9}}]})
