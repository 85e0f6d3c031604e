"""Where another program's problem differs from ours of the same name, by its sources."""

_UNIT_BOX = "keeps every variable in [0, 1] and stretches the first alone, where ours all lie in [0, {}]"
_C1_RADII: dict[str, dict[int, tuple[float, float]]] = {
    "PlatEMO": {2: (6, 9), 4: (12.5, 9), 9: (15, 12.5)},
    "pymoo": dict.fromkeys((10, 11, 12), (12.5, 15)),
}
_PLATEMO = {
    "MW4": "takes each position x where ours takes 1 - x",
    "MW6": _UNIT_BOX.format(1.1),
    "MW11": _UNIT_BOX.format("√2"),
    "MW13": _UNIT_BOX.format(1.5),
}


def other_definition(program: str, problem: str, n_obj: int) -> str:
    """The difference in words, or "" if none is known."""
    difference = _PLATEMO.get(problem, "") if program == "PlatEMO" else ""
    if problem == "C1-DTLZ3" and (radii := _C1_RADII.get(program, {}).get(n_obj)):
        difference = "has the radius {}, where ours has {}".format(*radii)
    elif (program, problem, n_obj) == ("PlatEMO", "C2-DTLZ2", 2):
        difference = "has the radius 0.5, where ours has 0.2"
    elif program == "PlatEMO" and problem.startswith("WFG"):
        difference = f"has k = M - 1 = {n_obj - 1} position variables, where ours has {max(4, 2 * n_obj - 2)}"
    return difference and f"{program}'s {problem} with {n_obj} objectives {difference}"
