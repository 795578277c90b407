"""Any story of runs and commands, beside a model of which run stands."""

import json
from dataclasses import dataclass

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

MONTHS = ["2025-11", "2025-12", *(f"2026-{month:02d}" for month in range(1, 13))]
SURVEYS = ("a", "b")
ANY = st.integers(0, 11)
WHICH = st.sampled_from([SURVEYS, ("a",), ("b",)])


@dataclass
class Drawn:
    run: str
    survey: str
    month: str
    name: str
    sample: list
    wave: int
    origin: str
    frozen: bool = False


class Model:
    """Every good result that is neither withdrawn nor pruned, oldest first."""

    def __init__(self):
        self.drawn, self.retired = [], set()

    def standing(self):
        found = {}
        for own in sorted(self.drawn, key=lambda own: own.frozen):
            found[own.survey, own.month] = own
        return dict(sorted(found.items()))

    def latest(self):
        return {s: own for (s, _), own in self.standing().items() if s not in self.retired}

    def months(self, survey):
        return [month for own, month in self.standing() if own == survey]

    def safe_from_pruning(self, keep):
        return [
            own
            for (survey, month), own in self.standing().items()
            if own.frozen or (survey not in self.retired and month in self.months(survey)[-keep:])
        ]

    def may_withdraw(self, run):
        return not any(own.frozen and run in (own.run, own.origin) for own in self.drawn)

    def keep_only(self, runs):
        self.drawn = [own for own in self.drawn if own.run in runs]


class Story(RuleBasedStateMachine):
    def __init__(self, office):
        super().__init__()
        self.office, self.model = office, Model()
        self.names, self.former = dict(zip(SURVEYS, SURVEYS, strict=True)), {}
        self.months, self.runs, self.versions = [], [], 0
        self.waiting, self.retired_after = set(), {}

    def configure(self, publish=True):
        frames = [
            {"name": name, "renamed_from": self.former.get(survey)}
            | {"select": {"seed": ord(survey), "rotate": 0.25}, "keep_boundaries": 0.05}
            for survey, name in self.names.items()
        ]
        self.office.configure(*frames, publish=publish)

    def go(self, month, surveys=SURVEYS, *words, table=None, publish=True):
        office, before = self.office, self.model.standing()
        self.configure(publish)
        only = [f"--frame={self.names[own]}" for own in surveys if surveys != SURVEYS]
        said = office.run(month, *only, *words, table=table)
        self.configure()
        self.months = sorted({*self.months, month})
        self.runs.append(said.run_id)
        self.waiting |= set() if publish else {said.run_id}
        run = office.read(said.run_id)
        for survey in surveys:
            name, old = self.names[survey], before.get((survey, month))
            row = run.frames.set_index("frame").loc[name]
            if row.status == "failed":
                assert said.status == 1
                assert not (old and old.frozen)
                continue
            sample = sorted(run.units(name).query("selected").id)
            wave = json.loads(row.options)["select"]["wave"]
            self.model.drawn.append(
                Drawn(run.run_id, survey, month, name, sample, wave, row.computed_in)
            )
            if old and sample != old.sample:
                assert not old.frozen
                moves = run.replacements.query("frame == @name")
                out, come = (set(moves.id[moves.change == way]) for way in ("out", "in"))
                assert set(old.sample) - out | come == set(sample)
                assert f"{name}: Period {month} had a sample from run {old.run}" in said.text

    def changed_extract(self, month):
        self.versions += 1
        return self.office.extract(month, self.versions)

    def one_of(self, values, number):
        return values[-1 - number % len(values)]

    @initialize()
    def begin(self):
        self.go("2026-01")

    @precondition(lambda self: self.months[-1] < MONTHS[-2])
    @rule(skipped=st.integers(0, 1), surveys=WHICH, publish=st.booleans())
    def run_or_skip(self, skipped, surveys, publish):
        self.go(MONTHS[MONTHS.index(self.months[-1]) + 1 + skipped], surveys, publish=publish)

    @rule(number=ANY, surveys=WHICH, force=st.booleans())
    def run_again(self, number, surveys, force):
        self.go(self.one_of(self.months, number), surveys, *["--force"] * force)

    @rule(number=ANY, surveys=WHICH)
    def correct(self, number, surveys):
        month = self.one_of(self.months, number)
        self.go(month, surveys, table=self.changed_extract(month))

    @rule(number=ANY)
    def backfill(self, number):
        missing = [m for m in MONTHS if m < self.months[-1] and m not in self.months]
        self.go(self.one_of(missing or self.months, number))

    @rule(number=ANY)
    def fail(self, number):
        month = self.one_of([MONTHS[0], *self.months], number)
        self.go(month, table=self.office.extract(month).drop(columns="x"))
        self.office.deliver(month, self.changed_extract(month))

    @precondition(lambda self: self.model.drawn)
    @rule(number=ANY)
    def freeze_or_unfreeze(self, number):
        own = self.one_of(list(self.model.standing().values()), number)
        words = "--period", own.month, "--frame", self.names[own.survey]
        assert self.office.command("unfreeze" if own.frozen else "freeze", *words).status == 0
        own.frozen = not own.frozen

    @precondition(lambda self: len(self.runs) > 1)
    @rule(number=ANY)
    def withdraw(self, number):
        run = self.one_of(self.runs, number)
        said = self.office.command("withdraw", "--run", run)
        if not self.model.may_withdraw(run):
            assert (said.status, "stratflow unfreeze" in said.text) == (2, True)
            return
        assert said.status == 0
        self.runs.remove(run)
        self.waiting.discard(run)
        self.model.keep_only(self.runs)

    @precondition(lambda self: not self.model.retired)
    @rule(survey=st.sampled_from(SURVEYS))
    def rename(self, survey):
        self.former[survey] = self.names[survey]
        self.names[survey] += "x"
        self.go(self.months[-1])

    @precondition(lambda self: self.model.latest())
    @rule(number=ANY)
    def retire(self, number):
        survey = self.one_of(list(self.model.latest()), number)
        assert self.office.command("retire", "--frame", self.names[survey]).status == 0
        self.retired_after[survey] = max(self.office.stored())

    @precondition(lambda self: not self.waiting)
    @rule(keep=st.integers(1, 3))
    def prune(self, keep):
        safe, before = self.model.safe_from_pruning(keep), self.model.standing()
        assert self.office.command("prune", "--keep", keep).status == 0
        self.runs = [run for run in self.runs if run in self.office.stored()]
        self.model.keep_only(self.runs)
        assert all(own in self.model.drawn for own in safe)
        assert self.model.standing().items() <= before.items()

    @precondition(lambda self: self.waiting)
    @rule()
    def publish(self):
        while self.waiting:
            assert self.office.command("publish", "--run", self.waiting.pop()).status == 0

    @invariant()
    def everything_agrees_with_the_model(self):
        office, model = self.office, self.model
        model.retired = {
            survey
            for survey, after in self.retired_after.items()
            if all(own.run <= after for own in model.drawn if own.survey == survey)
        }
        standing, latest = model.standing(), model.latest()
        shown = json.loads(office.command("show", "--json", "--run", self.runs[-1]).text)[
            "standing"
        ]
        assert [tuple(row.values()) for row in shown] == [
            (self.names[survey], month, own.run, own.frozen, own is latest.get(survey))
            for (survey, month), own in standing.items()
        ]
        for month in {month for _, month in standing}:
            run = office.read(period=month)
            for own in (own for own in standing.values() if own.month == month):
                assert sorted(run.units(self.names[own.survey]).query("selected").id) == own.sample
        for survey in SURVEYS:
            starts = {
                o.wave - MONTHS.index(o.month) for o in standing.values() if o.survey == survey
            }
            assert len(starts) <= 1
        frames = office.read().frames.query("status != 'failed'")
        wanted = {own.name: own.run for own in latest.values()}
        assert dict(zip(frames.frame, frames.run_id, strict=True)) == wanted
        if not self.waiting:
            assert dict(office.rows("SELECT frame, run_id FROM stratflow_latest_runs")) == wanted
            assert office.samples_in_view() == {own.name: own.sample for own in latest.values()}


def test_no_sample_changes_unasked_and_the_store_the_commands_and_the_views_agree(new_office):
    quick = settings(max_examples=4, stateful_step_count=12, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Story(new_office()), settings=quick)


def test_one_story_with_every_kind_of_step(office):
    """Hypothesis leaves some kinds out of each of its stories, and the suite has time for few."""
    story = Story(office)
    steps = [
        (story.begin,),
        (story.run_or_skip, 1, SURVEYS, True),
        (story.freeze_or_unfreeze, 0),
        (story.correct, 0, SURVEYS),
        (story.backfill, 0),
        (story.run_again, 0, SURVEYS, True),
        (story.withdraw, 3),
        (story.run_or_skip, 0, ("a",), False),
        (story.publish,),
        (story.rename, "b"),
        (story.fail, 11),
        (story.retire, 1),
        (story.prune, 1),
        (story.withdraw, 1),
        (story.freeze_or_unfreeze, 0),
    ]
    for step, *arguments in steps:
        step(*arguments)
        story.everything_agrees_with_the_model()
