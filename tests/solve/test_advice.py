"""Advice names only the parts, the options and the units that its reader has."""

import contextlib
import functools
import importlib
import itertools
import re
import threading
import warnings
from unittest import mock

import numpy as np
import pytest

import jaxsurf as js
from jaxsurf import _wording
from jaxsurf._plots.units import US_UNITS
from jaxsurf._solve import explain
from jaxsurf._solve.caveats import warn_of_caveats

pytestmark = pytest.mark.xdist_group("test_lips")

PROBLEMS = {
    "gate": js.Gate(0.3),
    "overfall": js.Overfall(js.Polygon([0, 0], [0, 0.5])),
    "pressure": js.Pressure(froude=0.7, strength=0.05),
}
ANY_FLOWS = ["invalid_input", "stalled", "unresolved", "domain_too_short", "gmres_failed"]
ANY_FLOWS += ["wrong_regime"]
OTHERS_PARTS = r"\bbed\b|forcing|shape|obstacle|\bbody\b"
A_GIVEN_MESH = r"Mesh\.auto|absorb`|more nodes|no mesh at all|Lengthen it"
PYTHONS_OWN = r"`|\w=|\w\(|your own|Try a longer mesh|preconditioner|radians"
READERS = {
    "solve": (contextlib.nullcontext, "default preconditioner"),
    "channel": (lambda: _wording.lacking("problem", "guess"), r"default precond|guess=|solve\("),
    "command": (_wording.command_line, PYTHONS_OWN),
}


@functools.cache
def found_for(name):
    """The flow, and all that its solve found."""
    with mock.patch.object(
        importlib.import_module("jaxsurf._solve.solve"), "warn_of_caveats"
    ) as spy:
        js.solve(PROBLEMS[name])
    return spy.call_args.args[:2]


def failure(name, status, at=0.5, own_mesh=False, solver=None, **diagnosed):
    flow, found = found_for(name)
    diagnosis = found.measured.diagnosis._replace(status=js.Status[status], **diagnosed)
    found = found._replace(
        measured=found.measured._replace(diagnosis=diagnosis), run=found.run._replace(at=at)
    )
    with mock.patch.object(explain, "is_at_a_fold", return_value=False):
        return str(explain.failure(flow, found, solver or js.NewtonKrylov(), own_mesh))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_no_failure_or_caveat_names_what_the_user_lacks(name, reader):
    context, lacked = READERS[reader]
    flow, found = found_for(name)
    result = found.measured.result._replace(too_small=True, too_short=True)
    amiss = found._replace(measured=found.measured._replace(result=result), error=1.0)
    with context(), pytest.warns(RuntimeWarning) as caveats:
        cases = itertools.product(ANY_FLOWS, [0.0, 0.5], [0.0, 0.1])
        said = [failure(name, status, at, length=length) for status, at, length in cases]
        warn_of_caveats(flow, amiss, 1e-6, own_mesh=False)
    assert len(caveats) == 3
    for words in [*said, *(str(caveat.message) for caveat in caveats)]:
        assert not re.search(f"{OTHERS_PARTS}|{A_GIVEN_MESH}|{lacked}", words), words


def test_those_who_have_an_option_are_told_of_it():
    assert "Mesh.auto" in failure("gate", "domain_too_short", own_mesh=True)
    assert "more nodes" in failure("gate", "unresolved", own_mesh=True)
    assert "FarFieldSchur(restart=20)" in failure("gate", "gmres_failed")
    dense = js.NewtonKrylov(preconditioner=js.DenseSchur())
    assert "default preconditioner" in failure("gate", "gmres_failed", solver=dense)


def test_amounts_are_in_the_users_units():
    def said():
        return _wording.station(0.6096), _wording.typed_length(0.6096), _wording.amount(2, "")

    assert said() == ("x = 0.6096 m", "0.6096", "2")
    with _wording.shown_in(US_UNITS.others):
        assert said() == ("x = 2 ft", "2ft", "2")


def test_notes_of_one_kind_differ_only_in_their_numbers():
    kinds = [*map(_wording.kind_of, ["at x = -1.5e-05 m", "at x = 1,200 m", "at y = 3 m"])]
    assert kinds[0] == kinds[1] != kinds[2]


def test_holding_notes_leaves_another_threads_alone():
    held = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with _wording.holding_notes(lambda note: held.append(note) is None):
            other = threading.Thread(target=_wording.warn, args=["theirs"])
            other.start()
            other.join()
            _wording.warn("ours")
    np.testing.assert_array_equal(
        [*held, *(str(one.message) for one in caught)], ["ours", "theirs"]
    )
