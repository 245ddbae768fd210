"""Each private or experimental interface that jaxsurf/_internal leans on, at its plainest.

test_compiling.py and test_threads.py have those of their own modules.
"""

import ast
import io
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import openpyxl
import pytest
from flows import ROOT

from jaxsurf._internal import compiling, jaxprs, machine_code, others, tracing, travel
from jaxsurf._internal.deferred import deferred, with_derivatives
from jaxsurf._internal.identity import Program

_UNSTABLE = ("jax._src", "jax.core", "jax.extend", "jax.experimental", "jax.interpreters")


def test_no_other_package_imports_such_an_interface():
    found = set()
    for path in (ROOT / "jaxsurf").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                names = [f"{getattr(node, 'module', '')}.{a.name}".lstrip(".") for a in node.names]
                found |= {path.parent.name for name in names if "._" in name}
            found |= {path.parent.name for n in names if n.startswith(_UNSTABLE)}
            found |= {path.parent.name for n in names if ".internal" in n}
    assert found == {"_internal"}


@pytest.mark.parametrize(
    ("transformation", "stages"), [(jax.jit, True), (jax.vmap, False), (jax.jacfwd, False)]
)
def test_the_state_of_tracing(transformation, stages):
    def look(x):
        assert tracing.tracing() and tracing.xp.sin is jnp.sin and tracing.is_staging() == stages
        with tracing.eagerly():
            assert not tracing.tracing() and not tracing.is_traced(jnp.ones(1) + 1)
        return x

    transformation(look)(np.ones(1))
    assert not tracing.tracing() and tracing.xp.sin is np.sin


class Power:
    def _on_device(self, cpu):
        return self, cpu


def cube(solver, x):
    return x**3


def test_a_deferred_program_and_its_derivatives():
    solver = Power()

    def f(x):
        value = deferred(cube, (jax.lax.stop_gradient(x),), lambda x: x, solver)
        return with_derivatives(cube, (x,), value, solver)

    x = np.array([1.0, 2.0])
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.value_and_grad(f)))(x), [x**3, 3 * x**2])
    np.testing.assert_allclose(jax.jit(jax.hessian(f))(2.0), 12)


def program(scale):
    return Program(jax.make_jaxpr(lambda x: scale * jax.nn.softplus(x))(0.0).jaxpr)


def test_programs_are_compared_edited_and_pickled():
    assert program(2.0) == program(2.0) != program(3.0) and not program(2.0).opaque
    (lifted, literals), (other, _) = map(jaxprs.with_literals_lifted, [program(2.0), program(3.0)])
    assert lifted == other and jaxprs.input_ranks(lifted) == [0] * (len(literals) + 1)
    sent = pickle.loads(travel.dumps(lifted))
    assert jax.grad(lambda x: jaxprs.evaluated(sent, (), *literals, x)[0])(0.0) == 1


def test_what_is_not_needed_is_pruned():
    needed = jaxprs.pruned(lambda x: [(jnp.cos(x), jnp.sin(x))[1]], [0.0])
    assert "cos" not in str(jax.make_jaxpr(needed)(0.0)) and needed(0.0) == [0]


def test_machine_code_is_stored_and_loaded():
    # A number that is new each time, since code from JAX's own cache cannot be stored again.
    scale = np.random.default_rng().random()
    compiled = jax.jit(lambda x: scale * x).lower(np.ones(3)).compile()
    loaded = machine_code.deserialised(machine_code.serialised(compiled), compiled.in_tree)
    np.testing.assert_array_equal(loaded(np.arange(3.0)), scale * np.arange(3.0))


def test_a_compiler_option_that_is_unknown_is_left_out(monkeypatch):
    monkeypatch.setattr(compiling, "_QUICK", {compiling._LEVEL: 1, "xla_no_such_option": 1})
    assert compiling._known.__wrapped__() == {compiling._LEVEL: 1}


def test_only_the_cells_that_a_sheet_lists_are_read():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD900"] = 1.5, "=A1"
    book.save(file)
    cells = list(others.stored_cells(openpyxl.load_workbook(file, read_only=True).active))
    assert [(c["row"], c["column"], c["formula"]) for c in cells] == [
        (1, 1, False),
        (900, 16384, True),
    ]


def test_off_a_worker_there_is_no_workers_limit():
    import distributed  # noqa: F401

    assert others.worker_limits() == []
