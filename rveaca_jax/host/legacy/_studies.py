"""Study folders of formats 1 and 2, which knew functions by digests of their bytecode.

Format 2 has each setting twice, the second time as format 1 had it. That form is today's, less the code.
"""

from typing import Any

from rveaca_jax.host._identity import SOMETHING, UNKNOWN, UNSET

_DIGEST_OF_NONE = "#dc937b598926"


def upgrade_batch(fields: dict[str, Any], version: int, has_scores: bool) -> dict[str, Any]:
    """A batch's header as today's format has it."""
    fields = dict(fields)
    algorithm, instance = fields.pop(
        "format_1_settings", (fields["algorithm_settings"], fields["instance_settings"])
    )
    if version == 1:  # against a user's front, its hypervolume had an origin that moved with the run
        fields["scored_against"] = "benchmark" if has_scores and instance["front"] == "None" else ""
    words = {name: SOMETHING if text.startswith("#") else text for name, text in algorithm.items()}
    words = {name: UNSET if text == "None" else text for name, text in words.items()}
    return (
        {"defaults": [], "probe": None}
        | fields
        | {"algorithm_settings": words, "instance_settings": _instance(instance)}
    )


def upgrade_instance(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry of study.json as today's format has it."""
    return entry | {"settings": _instance(entry["format_1_settings"]), "probe": None}


def _instance(settings: dict[str, str]) -> dict[str, str]:
    if "code" not in settings:  # a built-in problem
        return settings
    params = UNSET if settings["params"] == _DIGEST_OF_NONE else SOMETHING
    own = {name: text for name, text in settings.items() if name != "code"}
    return own | {"params": params} | dict.fromkeys(("n_constraints", "category labels", "version"), UNKNOWN)
