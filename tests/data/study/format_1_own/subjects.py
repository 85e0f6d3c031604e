"""What the study in this folder was made from."""

import jax.numpy as jnp
import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import rveaca_jax as rv
from rveaca_jax.algorithms import Algorithm, Population, record

SCALE = 2.0


def tradeoff(x):
    return np.array([x[0], -SCALE * (1 - x[0]) ** 2 - x[1]])


def plate(x, params):
    return jnp.stack([x["width"] + x["layers"], params["load"] / x["width"] + x["metal"]])


def is_thin(x, params):
    return x["width"] - 1.5


class Beam(ElementwiseProblem):
    def __init__(self, loads):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0.0, xu=1.0)
        self.loads = loads

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = [self.loads[0] * x[0], self.loads[1] * (1 - x[0]) + x[1]]
        out["G"] = [0.1 - x[0]]


@record
class Sample:
    population: Population


@record
class Resampler(Algorithm):
    name = "Resampler"

    def init(self, key, population, context):
        return Sample(population)

    def ask(self, key, state, context):
        return context.space.sample(key, self.pop_size)

    def tell(self, key, state, offspring, context):
        return Sample(offspring)


def problems():
    hosted = rv.problem(tradeoff, [0, 0], [1, 1], n_obj=2, maximize=[False, True], host=True)
    return {
        "MaF1": "MaF1",
        "plate": rv.problem(
            plate,
            {"width": 0.1, "layers": 1, "metal": 0},
            {"width": 2.0, "layers": 5, "metal": 1},
            constraints=is_thin,
            integer=["layers"],
            categorical={"metal": ["steel", "brass"]},
            params={"load": 3.0},
        ),
        "hosted": hosted,
        "aimed": {"name": hosted, "front": [[0, -2], [0.5, -0.5], [1, 0]]},
        "Beam": Beam([1, 2]),
        "zdt1": get_problem("zdt1", n_var=2),
    }


SIZES = {"objectives": 3, "pop_size": 10, "max_evals": 40}
