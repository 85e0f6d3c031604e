import rveaca_jax as rv

problem = rv.problem(
    None,
    lower=[180, 0.5, 0],
    upper=[250, 4, 2],
    variable_names=["oven", "rise", "flour"],
    step={"oven": 5, "rise": 0.25},
    categorical={"flour": ["rye", "wheat", "spelt"]},
    objective_names=["volume", "cost"],
    maximize="volume",
    name="bread",
    noisy=True,
)
limited = rv.problem(None, [0, 0], [4, 4], n_obj=2, constraints=lambda x: x[0] + x[1] - 4, name="limited")
