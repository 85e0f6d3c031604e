"""What is compiled when, and the folder that keeps it."""

import functools
import gc
import logging
import os
import subprocess
import sys
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import rveaca_jax as rv
from rveaca_jax.kernels import _compile, _program, _store

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.fixture
def compilations():
    """The names of the programs that are traced for compiling."""
    names = []

    def note(event, seconds, fun_name="", **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(fun_name.removeprefix("jit(").removeprefix("jit_").removesuffix(")"))

    jax.monitoring.register_event_duration_secs_listener(note)
    yield names
    jax.monitoring.clear_event_listeners()


def set_jax_cache(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    before = jax.config.values["jax_compilation_cache_dir"]
    monkeypatch.setenv("RVEACA_CACHE", str(tmp_path / "store"))
    monkeypatch.setattr(_store, "_chosen", None)
    set_jax_cache(None)
    yield tmp_path / "store"
    set_jax_cache(before)


small_program = _compile.compiled(rv.Space.snap)


def snap_anew(n=3):
    """One of our programs, as a new process would call it."""
    jax.clear_caches()
    space = rv.Space(np.zeros(n, np.float32), np.ones(n, np.float32))
    assert small_program(space, np.full(n, 7, np.float32)).tolist() == [1] * n


def solve(fn, n_var=3, upper=1, **options):
    return rv.minimize(0, rv.problem(fn, np.zeros(n_var), upper, **options), rv.rvea(8), max_evals=400)


@pytest.mark.quick
def test_an_edit_compiles_only_the_users_functions(compilations):
    solve(lambda x: (x[0], 1 - x[0] + x[1]))
    compilations.clear()
    names = {"objective_names": ["cost", "gain"], "name": "edited", "maximize": "gain"}
    result = solve(lambda x: (x[0], x[0] - x[1] - 5), 6, 2, repair=lambda x: x.at[2].set(0.5), **names)
    assert compilations == ["repair_points", "evaluate_points"]
    assert result.x.shape == (8, 6)
    assert (np.asarray(result.x)[:, 2] == 0.5).all()
    np.testing.assert_allclose(result.f[:, 1], result.x[:, 0] - result.x[:, 1] - 5, atol=1e-5)
    assert np.median(result.x[:, 1]) < 0.5  # 2 if the sign were lost
    assert list(result.to_frame().columns[-2:]) == ["cost", "gain"]


def test_an_edited_constant_is_never_served_stale(compilations):
    def shifted(x):
        return x[0] + shift, 1 - x[0] + x[1]

    for shift in 0, 10:
        result = solve(shifted)
        np.testing.assert_allclose(result.f[:, 0], result.x[:, 0] + shift, atol=1e-5)
    compilations.clear()
    solve(shifted, upper=2)
    assert compilations == []


def test_a_function_and_its_data_are_freed_with_the_problem():
    def forgotten():
        data = np.ones(3, np.float32)
        function = lambda x: (x[0], 1 - x @ data)  # noqa: E731
        return solve(function), weakref.ref(function)

    _, function = forgotten()
    gc.collect()
    assert function() is None


SCRIPT = """
import sys, jax, numpy as np, rveaca_jax as rv
names = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, fun_name="", **more: names.append(fun_name) if "mlir" in event else None)
problem = rv.problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], n_obj=2, host=True)
for algorithm in rv.rvea(8), rv.rvea_ca_gp(8, capacity=64, batch_size=4):
    print(rv.minimize(0, problem, algorithm, max_evals=16).f.tolist())
print([name for name in names if "cholesky" not in name])
"""


def test_a_second_process_compiles_nothing_even_with_lapack_and_on_fewer_cores(folder):
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}

    def run(start=""):
        command = [sys.executable, "-W", "ignore", "-c", start + SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    one_core = "import os; os.sched_getaffinity = lambda _: {0}"
    first, second = (done.stdout.splitlines() for done in (run(), run(one_core)))
    assert "tell" in first[2]
    assert second == [*first[:2], "[]"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "damage", [lambda data: data[:50], lambda data: b"", lambda data: data[:900] + b"xx" + data[902:]]
)
def test_a_damaged_entry_costs_one_compilation(folder, compilations, damage):
    snap_anew()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    snap_anew()
    snap_anew()
    assert compilations.count("snap") == 2


def test_an_entry_that_cannot_be_loaded_costs_a_compilation(folder, compilations, monkeypatch):
    snap_anew()
    monkeypatch.setattr(_program, "_load", lambda code: 1 / 0)
    snap_anew()
    assert compilations.count("snap") == 2


def test_what_came_from_jaxs_own_cache_is_not_kept_without_its_code(folder, tmp_path):
    set_jax_cache(str(tmp_path / "jax"))
    least = jax.config.values["jax_persistent_cache_min_compile_time_secs"]
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    try:
        snap_anew()
        next(folder.iterdir()).unlink()
        snap_anew()
        snap_anew()
    finally:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
    assert any("snap" in path.name for path in (tmp_path / "jax").iterdir())


def test_other_source_precision_or_processor_finds_no_entry(folder, monkeypatch):
    snap_anew()
    with jax.enable_x64():
        snap_anew()
    monkeypatch.setattr(_store, "_machine", lambda: ("another",))
    snap_anew()
    assert len(list(folder.iterdir())) == 3


def test_a_users_own_part_is_never_kept(folder):
    def variation(key, first, second, space):
        return (first + second) / 2

    assert _compile.compiled(rv.algorithms.Algorithm.for_objectives)(rv.rvea_ca(8, variation=variation), 2)
    assert _compile.compiled(functools.wraps(rv.Space.snap)(lambda x: x + 1))(1) == 2
    assert not list(folder.glob("*"))


def test_old_entries_make_room_and_other_files_and_settings_stay(folder, monkeypatch):
    folder.mkdir(mode=0o700)
    theirs = [folder / name for name in ("notes-cache", "a.rveaca-program")]
    for path in theirs:
        path.write_bytes(bytes(100_000))
    settings = dict(jax.config.values)
    assert rv.enable_compilation_cache(folder) == folder
    snap_anew()
    (oldest,) = set(folder.iterdir()) - set(theirs)
    monkeypatch.setattr(_store, "LIMIT_BYTES", 2.5 * oldest.stat().st_size)
    for n in 4, 5, 6:
        snap_anew(n)
    assert len(list(folder.iterdir())) == 2 + len(theirs)
    assert all(path.exists() for path in theirs)
    assert not oldest.exists()
    assert jax.config.values == settings


@pytest.mark.parametrize("fault", ["others can write", "others can replace", "belongs to another user"])
def test_a_folder_that_is_not_private_is_not_used(folder, monkeypatch, fault):
    folder.mkdir(mode=0o700)
    if fault == "belongs to another user":
        monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder if fault == "others can write" else folder.parent).chmod(0o777)
    with pytest.warns(UserWarning, match=fault):
        assert rv.enable_compilation_cache(folder) is None
    snap_anew()
    assert not list(folder.iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("where", ["off", "/dev/null/home"])
def test_it_can_be_off_or_unwritable(folder, monkeypatch, compilations, where):
    monkeypatch.setenv("RVEACA_CACHE", where)
    monkeypatch.chdir(folder.parent)
    snap_anew()
    snap_anew()
    assert compilations.count("snap") == 2
    assert not list(folder.parent.iterdir())


def test_a_long_wait_says_what_it_is(monkeypatch, caplog):
    monkeypatch.setattr(_program, "PATIENCE_SECONDS", 0)
    with caplog.at_level(logging.WARNING, "rveaca_jax"):
        solve(lambda x: (x[0], jnp.sin(x[1])), name="wing")
    assert any("compiling the functions of wing" in message for message in caplog.messages)


def test_a_rejected_compiler_option_is_left_out(monkeypatch):
    known = dict(_compile._CPU_OPTIONS)
    monkeypatch.setattr(_compile, "_CPU_OPTIONS", known | {"xla_cpu_no_such_option": 1})
    monkeypatch.setattr(_compile, "_accepted_options", _compile._accepted_options.__wrapped__)
    assert _compile._accepted_options() == known
    assert _compile.compiled(lambda x: x + 1)(1) == 2
