"""What `study` returns."""

import collections
import dataclasses
import functools
import math
import os
from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import PyTree

from jaxga._core import Table
from jaxga._studies import tables
from jaxga._studies.arguments import PerProblem, check_confidence
from jaxga._studies.ioh import write_ioh
from jaxga._studies.records import ERROR
from jaxga._studies.scores import Entry, Label, Score, Scoring, note_of


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The runs of a study, and its tables. `dataclasses.replace` scores them by other settings.

    Attributes:
        tolerance: A run with at most this error is a success, and all such runs tie. By default it
            is 1e-8, or four units in the last place of the optimum if that is more. If no optimum
            is known, the runs tie that come this close to the best of all.
        gradient_cost: The evaluations that a gradient counts as in the tables and figures. In the
            budget it always counts as one.
        indicator: What compares fronts. By default "igd" if the problem has a `front`, and
            otherwise "hypervolume".
    """

    _entries: dict[Label, Entry]
    tolerance: PerProblem[float | None]
    gradient_cost: PerProblem[float]
    indicator: Literal["igd", "hypervolume"] | None

    def __post_init__(self) -> None:
        self._scoring.check(entry.problem for entry in self._entries.values())

    @property
    def runs(self) -> Table:
        """A row for each run.

        The columns are `algorithm`, `problem`, `run`, `fun`, `error` (above the optimum, if that is
        known), `violation`, `nfev`, `njev`, `solved_at` (the evaluations until the error was within
        the tolerance), `status` (the name of a `Status`, or "ERROR") and `message` (what was
        raised). A front has no `fun`. If the true front is known, the run has a `hypervolume` and
        an `igd`, which is its `error` too.
        """
        columns = ["algorithm", "problem", "run", "fun", "error"]
        if any(entry.problem.front is not None for entry in self._entries.values()):
            columns += ["hypervolume", "igd"]
        rows = (
            record._asdict()
            | dict(zip(columns[:3], label, strict=True))
            | {"fun": math.nan if np.ndim(record.fun) else float(record.fun)}
            | self._scores[label].columns
            for label, (_, _, record) in self._entries.items()
        )
        return Table._of(
            [*columns, "violation", "nfev", "njev", "solved_at", "status", "message"], rows
        )

    @property
    def curves(self) -> Table:
        """Each run's best feasible value against evaluations, with rows at its changes and end.

        The columns are `algorithm`, `problem`, `run`, `evaluations` (gradients included), `best`
        and `error`. A value counts from the end of its generation. Fronts have no rows.
        """
        table = Table._of(("algorithm", "problem", "run", "evaluations", "best", "error"), ())
        for label, (problem, _, record) in self._entries.items():
            evaluations, best = record.steps(self._scores[label].gradient_cost)
            error = best - (math.nan if problem.optimum is None else float(problem.optimum))
            names = ([name] * len(best) for name in label)
            own = *names, evaluations.tolist(), best.tolist(), error.tolist()
            for column, values in zip(table.values(), own, strict=True):
                column.extend(values)
        return table

    def run(self, algorithm: str, problem: str, run: int = 0) -> dict[str, PyTree]:
        """One run's `x` and `fun`, which for a front have a row a point, and its `key`."""
        if (entry := self._entries.get((str(algorithm), str(problem), run))) is None:
            raise ValueError(f"{algorithm!r} has no run {run!r} on {problem!r}. See study.runs.")
        return {"x": entry.record.x, "fun": entry.record.fun, "key": entry.key}

    def select(
        self, *, algorithms: Iterable[str] | None = None, problems: Iterable[str] | None = None
    ) -> Self:
        """The study of these algorithms and problems alone, by name."""
        entries = self._entries
        for axis, (argument, names) in enumerate(
            [("algorithms", algorithms), ("problems", problems)]
        ):
            if names is not None:
                wanted = {names} if isinstance(names, str) else set(map(str, names))
                if not wanted or not wanted <= set(self._names(axis)):
                    raise ValueError(f"{argument} is {names!r}. Pass some of {self._names(axis)}.")
                entries = {label: each for label, each in entries.items() if label[axis] in wanted}
        if not entries:
            raise ValueError("None of these algorithms has a run on these problems. Select others.")
        return dataclasses.replace(self, _entries=entries)

    def pooled(self, by: Callable[[str], str]) -> Self:
        """The study in which problems are one if `by` gives their names the same new name.

        That is how COCO treats the instances of a function. Each run keeps its own error.
        """
        if not callable(by):
            raise TypeError(f"by is {by!r}. Pass a function from a problem's name to its group's.")
        counts, entries, measures = collections.Counter[Any](), {}, dict[str, str]()
        for label, entry in self._entries.items():
            pair, measure = (label[0], str(by(label[1]))), self._scores[label].measure
            if (other := measures.setdefault(pair[1], measure)) != measure:
                raise ValueError(
                    f"by pools {other} with {measure} in {pair[1]!r}. Keep them apart."
                )
            entries[*pair, counts[pair]] = entry
            counts[pair] += 1
        return dataclasses.replace(self, _entries=entries)

    def summary(self, *, confidence: float = 0.95) -> Table:
        """A row for each problem and algorithm.

        `measure` says what the figures are of: "error", "fun" if no optimum is known, or a front's
        indicator. In `median` and the quartiles `q1` and `q3`, runs that `failed` are the worst;
        `mean` and `std` leave them out. With a known optimum there are also `success_rate` and
        `expected_nfev`, with intervals at `confidence`, as in `summarize`.
        """
        check_confidence(confidence)
        return tables.summary(self._cells, confidence, self._note)

    def medians(self, *, baseline: str | None = None, confidence: float = 0.95) -> Table:
        """The "median (interquartile range)", a row a problem and a column an algorithm.

        With a `baseline`, a mark says whether each other algorithm is significantly better than it
        (+), worse (-) or neither (=), as `wins` counts them.
        """
        check_confidence(confidence)
        tests = None if baseline is None else self.compare(baseline=baseline)
        return tables.medians(self._cells, self._names(0), tests, confidence, self._note)

    def compare(self, *, baseline: str | None = None) -> Table:
        """The table of `jaxga.compare` for each problem, with Holm's correction over all its rows.

        With a `baseline`, the others are tested against that algorithm alone. The tests are of the
        final errors; runs within the study's `tolerance` tie.
        """
        pairs = tables.pairs_of(self._names(0), baseline)
        return tables.comparisons(self._cells, pairs, self._note)

    def wins(self, *, baseline: str | None = None, confidence: float = 0.95) -> Table:
        """The `wins`, `ties` and `losses` of `first` against `second`, by the tests of `compare`.

        `win_rate` is the mean of that effect size over the problems.
        """
        check_confidence(confidence)
        return tables.wins(self.compare(baseline=baseline), confidence)

    def ranks(self, *, confidence: float = 0.95) -> Table:
        """Each algorithm's `mean_rank` over the problems, by its median run, the best first.

        Every row also has Friedman's test that the algorithms are alike, and the
        `critical_difference` by which Nemenyi's test tells two mean ranks apart.
        """
        check_confidence(confidence)
        return tables.ranks(self._cells, self._names(0), confidence, self._note)

    def ecdf(self, targets: ArrayLike | None = None) -> Table:
        """The run-time distribution: the `share` of targets reached within so many `evaluations`.

        It is over all the runs of each `algorithm` on problems of one objective.

        Args:
            targets: Errors, above the best value found where no optimum is known. By default they
                are COCO's: 51, evenly spaced in the logarithm from 100 down to the tolerance.
        """
        runs = [(n[0], entry.record, self._scores[n]) for n, entry in self._entries.items()]
        return tables.ecdf(runs, targets, self._note)

    def to_ioh(self, path: str | os.PathLike[str]) -> None:
        """Write the runs of one objective for IOHanalyzer, as a `.zip` file or a new folder."""
        write_ioh(path, self._entries, self._scoring)

    def __repr__(self) -> str:
        failed = sum(not entry.record.success for entry in self._entries.values())
        sizes = f"algorithms={len(self._names(0))}, problems={len(self._names(1))}"
        return f"Study({sizes}, runs={len(self._entries)}, failed={failed})"

    def _names(self, axis: int) -> list[Any]:
        return list(dict.fromkeys(label[axis] for label in self._entries))

    @property
    def _scoring(self) -> Scoring:
        return Scoring(self.tolerance, self.gradient_cost, self.indicator)

    @functools.cached_property
    def _scores(self) -> dict[Label, Score]:
        return self._scoring.scores(self._entries)

    @functools.cached_property
    def _cells(self) -> tables.Cells:
        cells: tables.Cells = {}
        for (algorithm, problem, _), score in self._scores.items():
            cells.setdefault(problem, {}).setdefault(algorithm, []).append(score)
        return cells

    @property
    def _note(self) -> str:
        raised = sum(entry.record.status == ERROR for entry in self._entries.values())
        errors = f" Runs that raised an error count as the worst: {raised}." * bool(raised)
        return note_of(self._scores.values()) + errors
