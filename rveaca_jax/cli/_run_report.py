"""What `rveaca run` prints."""

import numpy as np

from rveaca_jax.cli._run_folder import Plan
from rveaca_jax.indicators import INDICATORS
from rveaca_jax.problems import paper_budget, published_cell
from rveaca_jax.run import aligned, printable


def heading(plan: Plan) -> str:
    problem = plan.problem
    return (
        f"{plan.algorithm.name} on {printable(problem.name)}: {problem.n_obj} objectives, "
        f"{problem.n_var} variables, population {plan.algorithm.pop_size}, "
        f"{plan.max_evals:,} evaluations, {plan.n_seeds} seed{'s' * (plan.n_seeds > 1)}"
    )


def score_lines(plan: Plan, scores: dict[str, np.ndarray], is_papers_problem: bool) -> list[str]:
    """`is_papers_problem` says whether a published cell would be for this problem and this front."""
    problem, algorithm = plan.problem, plan.algorithm
    rows = [["", "mean", "median", "std", "min", "max", "published (std)"]]
    for name, values in scores.items():
        cell = is_papers_problem and published_cell(name, algorithm.name, problem.name, problem.n_obj)
        std = f"{values.std(ddof=1):.2e}" if len(values) > 1 and np.isfinite(values).all() else "-"
        mean, median, least, most = (f"{of(values):.4e}" for of in (np.mean, np.median, np.min, np.max))
        rows.append(
            [
                INDICATORS[name].title,
                mean,
                median,
                std,
                least,
                most,
                f"{cell[0]:.4e} ({cell[1]:.2e})" if cell else "-",
            ]
        )
    if all(row[-1] == "-" for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    lines = aligned(rows)
    pop_size, max_evals = paper_budget(problem.n_obj)
    if plan.front is None:
        lines.append(
            "No reference front: the hypervolume is relative to the non-dominated set of these runs."
        )
    elif len(rows[0]) == 7 and (algorithm.pop_size, plan.max_evals) != (pop_size, max_evals):
        lines.append(f"The published values are for population {pop_size} and {max_evals:,} evaluations.")
    return lines
