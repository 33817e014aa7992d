"""The definitions that a session has had, and what follows from them."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self

from diagopt.search import Relative
from diagopt.sessions.editions import candidate_lists
from diagopt.sessions.editions.attachments import Attachments
from diagopt.sessions.editions.candidate_rows import Stored
from diagopt.sessions.editions.relatives import relatives_of
from diagopt.sessions.editions.translation import Addition, Translation
from diagopt.sessions.loop.state import Correction, Past, SessionState
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Caution
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import Space
from diagopt.space.wording import listed
from diagopt.storage import SessionRecord, Transaction, TrialRecord

_SILENT = (
    "Nothing is learnt from {}. A related session needs at least three results near these ranges, "
    "at different settings of a parameter with the same name."
)
_IDLE = "No setting within the ranges and steps meets the conditions of this, so check them: {}."
_LEFT_OUT = "{} of the candidates break a range or a constraint, so they won't be asked."


class Editions:
    """Edition `n` is the definition after `n` amendments.

    A stored amendment has `made_at`, its `changes` in words, and in `before` the old values of the
    fields that it changed. If it began the search anew, `restart` has the numbers of `trials` and
    of `cuts` until then, and the trials that `were_out`. `value_as` is a name for the value.
    """

    def __init__(
        self,
        definition: dict[str, Any],
        amendments: Sequence[dict[str, Any]],
        attached: dict[str, Any],
        attachments: Attachments,
        is_stored: bool = False,
    ) -> None:
        """Unless it `is_stored`, `space` raises ValueError if it allows no setting."""
        self._is_stored = is_stored
        self._fields, self._amendments = definition, amendments
        self.attached, self._attachments = attached, attachments
        self._translations: dict[int, Translation] = {}

    @classmethod
    def of(cls, transaction: Transaction, record: SessionRecord) -> Self:
        attachments = Attachments(transaction, record)
        return cls(
            record.definition, record.amendments, record.attached, attachments, is_stored=True
        )

    @cached_property
    def present(self) -> Definition:
        return Definition.model_validate(self._fields)

    @cached_property
    def all(self) -> list[Definition]:
        """Oldest first. Editions share the fields that they have in common."""
        found = [self.present]
        for amendment in reversed(self._amendments):
            before = amendment["before"]
            changed = Definition.model_validate({"parameters": found[-1].parameters} | before)
            found.append(found[-1].model_copy(update={n: getattr(changed, n) for n in before}))
        return found[::-1]

    @cached_property
    def space(self) -> Space:
        return Space(
            self.present.parameters,
            self.present.constraints,
            is_stored=self._is_stored,
            former_widths=self._former_widths(),
            candidates=candidate_lists.columns_for(self.present, self.candidates()),
        )

    def candidates(self) -> Stored:
        parts = self.attached.get("candidates")
        return candidate_lists.stored(self._attachments, parts) if parts else {}

    def copy_candidates(self, attachments: Attachments) -> list[str]:
        """Add the list to another session's attachments, and return its parts."""
        return [attachments.add(self._attachments[part]) for part in self.attached["candidates"]]

    def cautions(self) -> list[Caution]:
        """Return the warnings about related sessions, candidates and rules that are of no use."""
        found, candidates = [], self.space.listed
        if silent := [name for name, relatives in self.relatives().items() if not relatives]:
            found.append(Caution(code="relative_unused", detail=_SILENT.format(listed(silent))))
        if candidates and candidates.left_out:
            found.append(
                Caution(code="candidates_unused", detail=_LEFT_OUT.format(candidates.left_out))
            )
        if idle := [rule.title for rule in self.space.lattice.rules if rule.is_idle]:
            found.append(Caution(code="condition_never_met", detail=_IDLE.format("; ".join(idle))))
        return found

    @property
    def earlier_cuts(self) -> int:
        """How many of the stored cuts belong to partitions that were given up."""
        return int(self._restart["cuts"])

    def relatives(self) -> dict[str, list[Relative]]:
        """Return what each related session had measured when it was named."""
        return {
            name: relatives_of(self.present, self.space, self._attachments[attachment])
            for name, attachment in self.attached.get("related", {}).items()
        }

    def new_state(self) -> SessionState:
        """Return the present definition's state, without any trials yet."""
        if not self._is_stored:
            candidate_lists.require_usable(self.present)
        relatives = [one for some in self.relatives().values() for one in some]
        inherited, were_out = self._restart["trials"], {*self._restart["were_out"]}
        past = Past(self.space, relatives, inherited, were_out, list(self._corrections()))
        return SessionState(self.present, past=past)

    def updated(self, trials: Iterable[TrialRecord]) -> list[TrialRecord]:
        """Return stored trials in the terms of the present definition."""
        present = len(self._amendments)
        return [t if t.edition == present else self.since(t.edition).trial(t) for t in trials]

    def since(self, edition: int) -> Translation:
        if edition not in self._translations:
            names = (amendment.get("value_as") for amendment in self._amendments[edition:])
            old = self.all[edition]
            value_name = next(filter(None, names), old.objective.name)
            self._translations[edition] = Translation(
                old, self.present, self.space, value_name, self.additions
            )
        return self._translations[edition]

    @cached_property
    def additions(self) -> dict[str, Addition]:
        """Those of the added parameters that never had conditions, whose `so_far` may change."""
        found = {}
        for amendment, (old, new) in zip(self._amendments, pairwise(self.all), strict=True):
            for name in {p.name for p in new.parameters} - {p.name for p in old.parameters}:
                found[name] = Addition(amendment["made_at"], amendment["restart"]["trials"])
        conditional = {p.name for edition in self.all for p in edition.parameters if p.when}
        return {name: addition for name, addition in found.items() if name not in conditional}

    @cached_property
    def _restart(self) -> dict[str, Any]:
        restarts = (amendment.get("restart") for amendment in reversed(self._amendments))
        return next(filter(None, restarts), {"trials": 0, "cuts": 0, "were_out": []})

    def _corrections(self) -> Iterator[Correction]:
        settings = Settings(self.present)
        for column, now in enumerate(self.present.parameters):
            if (addition := self.additions.get(now.name)) and now.so_far is not None:
                given = {p.so_far for one in self.all for p in one.parameters if p.name == now.name}
                number = partial(settings.number, now.name)
                for was in given:
                    if was is not None and was != now.so_far:
                        yield Correction(column, number(was), number(now.so_far), addition.trials)

    def _former_widths(self) -> dict[str, float]:
        """Return how far earlier trials may lie from each constant that wasn't always this one."""
        widths = {}
        for now in self.present.parameters if self._amendments else ():
            if (scale := now.scale()).axis.steps:
                continue
            versions = [p for one in self.all for p in one.parameters if p.name == now.name]
            ends = [end for p in versions for end in (p.low, p.high, p.so_far, *(p.values or ()))]
            halves = [abs(at / 2 - scale.setting(0) / 2) for at in ends if isinstance(at, float)]
            width = bool(now.former_choices) if now.choices else 2 * max(halves)
            if width:
                widths[now.name] = min(float(width), sys.float_info.max)
        return widths
