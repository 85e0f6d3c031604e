"""Moving a session on with the problem's own function."""

import collections
import contextlib
import math
import time
from collections.abc import Generator, Sequence

import jax
import numpy as np

from rveaca_jax.core import RETURNED_NAN, Answer, EvaluationError, HostModel, Problem
from rveaca_jax.files import failure_reasons
from rveaca_jax.host._session import Session
from rveaca_jax.run import Result, Status

_GRACE_SECONDS = 1.0
_FIRST, _LATEST, _MOST_FAILURES = 20, 50, 47


class Evaluations:
    """A host problem's run, as `minimize` supervises it. `Chunks` is the same for a JAX problem."""

    def __init__(self, session: Session, deadline: float) -> None:
        self._session, self._deadline = session, deadline
        if session.is_resumed:
            session.checkpoint.announce(session.job, self.n_evals, session.remark)

    @property
    def n_evals(self) -> int:
        return self._session.ledger.n_evals

    @property
    def generation(self) -> int:
        return self._session.search.generation

    @property
    def done(self) -> bool:
        return not self._session.search.goes_on

    def moves(self) -> Generator[bool]:
        """Ask, evaluate and tell, yielding after each answer whether stopping here would lose nothing."""
        session, problem, deadline = self._session, self._session.problem, self._deadline
        skips_errors = isinstance(problem.model, HostModel) and problem.model.skips_errors
        latest: collections.deque[str] = collections.deque(maxlen=_LATEST)
        while len(ids := session.ask()):
            until = None if deadline == math.inf else deadline
            if self.n_evals == 0 and time.monotonic() >= deadline:  # compiling took all the time
                ids, until = ids[:1], time.monotonic() + _GRACE_SECONDS
            with contextlib.closing(self._answers(ids, until)) as answers:
                for answer in answers:
                    values, more = np.concatenate([answer.f, answer.g], axis=1), {"h": answer.h}
                    session.tell(ids[answer.rows], values, answer.reasons, **more if problem.n_signed else {})
                    if skips_errors:
                        latest.extend("" if reason == RETURNED_NAN else reason for reason in answer.reasons)
                        _check_failures(problem, latest)
                    yield False
            session.search.catch_up()
            yield True

    def _answers(self, ids: np.ndarray, until: float | None) -> Generator[Answer]:
        problem, key, ledger = self._session.problem, self._session.job.key, self._session.ledger
        x = ledger.x[ledger.rows(ids)]
        if isinstance(problem.model, HostModel):
            yield from problem.model.answers(x, problem.params, ids, until, key)
        else:  # a run that began under AskTell
            f, g, h = (np.asarray(part, float) for part in problem.values(x, jax.random.fold_in(key, ids[0])))
            yield Answer(np.arange(len(x)), f, g, tuple(failure_reasons(np.c_[f, g])), h)

    def save(self) -> None:
        self._session.save()

    def result(self, reason: Status) -> Result:
        return self._session.result(reason)

    def snapshot(self) -> Result:
        """Copying all evaluations after each generation would take quadratic time."""
        return self._session.result(Status.RUNNING, lists_evaluations=False)


def _check_failures(problem: Problem, latest: Sequence[str]) -> None:
    """Skipping errors is for the odd bad point, and should not spend the budget on a broken set-up."""
    reasons = list(filter(None, latest))
    if len(reasons) > _MOST_FAILURES or len(reasons) == len(latest) >= _FIRST:
        raise EvaluationError(
            f"{len(reasons)} of the last {len(latest)} evaluations of {problem.name} failed, so the run has "
            f"stopped; the last one {reasons[-1]}. Mend the cause, or return NaN for points that have no "
            "values."
        )
