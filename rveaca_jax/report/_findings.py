"""Who won, in sentences that could go into a paper."""

import itertools
import math
from typing import NamedTuple

import pandas as pd

from rveaca_jax.report._compare import LEVEL, compare, tally
from rveaca_jax.report._friedman import Ranking
from rveaca_jax.report._runs import CELL, INSTANCE, in_a_sentence
from rveaca_jax.report._tables import counted, listed

_MOST_SPELT_OUT = 3


class Finding(NamedTuple):
    """A paragraph, and the algorithm that wins more instances than it loses against every other, if any."""

    text: str
    winner: str | None


def finding(
    runs: pd.DataFrame,
    indicator: str,
    comparison: pd.DataFrame,
    baseline: str,
    ranking: Ranking | None,
    holm: bool,
) -> Finding:
    """The same whichever is the baseline, as long as some instance ranks all the algorithms."""
    names = list(comparison["algorithm"].cat.categories if ranking is None else ranking.ranks.index)
    if len(names) < 2:
        return Finding("", None)

    def record(name: str) -> pd.DataFrame:
        counts = tally(comparison if name == baseline else compare(runs, indicator, baseline=name, holm=holm))
        counts = counts[counts["property"] == "overall"].set_index("algorithm")[["wins", "ties", "losses"]]
        return counts.reindex([other for other in names if other != name], fill_value=0)

    # Only the first in rank can be the winner, or one that beats it.
    leader, winner = names[0], None
    shown = record(leader)
    for name in [leader, *shown.index[shown["losses"] > shown["wins"]]]:
        counts = shown if name == leader else record(name)
        if (counts["wins"] > counts["losses"]).all():
            leader, winner, shown = name, name, counts
            break
    verdict = f"{winner} wins" if winner else "there is no clear winner"
    if not winner and shown["wins"].any():
        unbeaten = listed(shown.index[shown["wins"] <= shown["losses"]])
        verdict += f": {leader} wins no more instances than it loses against {unbeaten}"
        verdict += ", though it ranks first" * (ranking is not None)
    sentences = [f"By {in_a_sentence(indicator)}, {verdict}.", _record(leader, shown)]
    return Finding(" ".join([*sentences, *([] if ranking is None else _ranks(ranking))]), winner)


def _record(name: str, counts: pd.DataFrame) -> str:
    if not counts[["wins", "losses"]].to_numpy().any():
        return f"The rank-sum test tells {name} from no other algorithm on any instance."
    if len(counts) > _MOST_SPELT_OUT:
        tallies = listed(f"{w}/{t}/{lost} against {rival}" for rival, w, t, lost in counts.itertuples())
        return f"By the rank-sum test, the instances that {name} wins/ties/loses are {tallies}."
    scores = [
        f"than {rival} on {wins} of {counted(wins + ties + losses, 'instance')} (worse on {losses or 'none'})"
        for rival, wins, ties, losses in counts.itertuples()
    ]
    return f"By the rank-sum test, {name} is significantly better {listed(scores)}."


def _ranks(ranking: Ranking) -> list[str]:
    ranks = ranking.ranks
    first, behind = ranks.index[ranks == ranks.min()], ranks[ranks > ranks.min()]
    leads = f"{listed(first)} {'has' if len(first) == 1 else 'share'}"
    if ranking.instances == 1:
        return [f"On the one instance that all have run, {leads} the best value."]
    apart = behind.index[behind - ranks.min() >= ranking.critical_difference] if ranking.p < LEVEL else []
    others = "no other" if len(apart) == 0 else "all others" if len(apart) == len(behind) else listed(apart)
    return [
        f"Over {counted(ranking.instances, 'instance')}, {leads} the best mean rank, {ranks.min():.2f} among"
        f" {len(ranks)} algorithms (Friedman's p = {ranking.p:.2g}); Nemenyi's test sets this rank apart from"
        f" {others}."
    ]


def too_few_runs(runs: pd.DataFrame, holm: bool) -> list[str]:
    """A warning if no outcome of the runs could have been significant."""
    sizes = runs.groupby(CELL, observed=True).size().groupby(INSTANCE, observed=True).agg(sorted)
    contests = [(cells[-2], cells[-1], len(cells) - 1 if holm else 1) for cells in sizes if len(cells) > 1]

    def can_decide(m: int, n: int, n_tests: int) -> bool:
        return m > 1 and 2 * n_tests < LEVEL * min(math.comb(m + n, m), 10**9)

    if not contests or any(can_decide(*contest) for contest in contests):
        return []
    enough = next(n for n in itertools.count(2) if can_decide(n, n, max(tests for *_, tests in contests)))
    return [
        f"Warning: the seeds are too few for any verdict. The rank-sum test cannot reach {LEVEL} with so few"
        f" runs, whatever their values; it needs at least {enough} of each algorithm."
    ]
