from functools import partial

import numpy as np
import pytest

import ldtransport as ldt
from ldtransport.runs.identity import Description

NOTEBOOK = """
import numba
import numpy as np
import ldtransport as ldt

depth = 1.0
table = np.arange(5000.0)

@numba.njit
def force(x):
    return depth * np.sin(x)

class Mine:
    step = 0.25

    def __init__(self, size):
        self.size = size

    def move(self, x):
        return [force(y) + table[0] + 2 for y in x] if x else Mine(0)

model = Mine(3)
"""


def describe(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return Description(scope["model"]).text


def test_comments_and_unrelated_names_do_not_matter():
    assert describe(NOTEBOOK) == describe("# a remark\nother = 7\n" + NOTEBOOK)


@pytest.mark.parametrize(
    "edit", ["1.0>1.5", "sin>cos", "0.25>0.5", "+ 2>+ 3", "Mine(3)>Mine(4)", "5000>5001"]
)
def test_any_edit_to_a_model_in_a_notebook_shows(edit):
    assert describe(NOTEBOOK) != describe(NOTEBOOK.replace(*edit.split(">")))


def test_library_code_goes_by_name_and_is_listed_for_its_fingerprint():
    found = Description(partial(ldt.spectral.scgf, ldt.Ratchet(force=0.5), tilt=(1, 2)))
    assert found.text.startswith("scgf(Ratchet(") and "force=0.5" in found.text
    assert {"ldtransport.spectral.solver", "ldtransport.models.ratchet.model"} <= found.modules


def spring(x):
    return np.array([x[1] - x[0], x[0] - x[1]])


FORWARD = np.roll(np.eye(3), 1, axis=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ldt.Ratchet(potential=lambda x: np.cos(x)),
        lambda: ldt.FPUTChain(),
        lambda: ldt.Langevin(spring, masses=[1, 3], direction=[1, 0], step=0.05),
        lambda: ldt.JumpNetwork(rates=FORWARD + FORWARD.T, sensitivity=FORWARD),
    ],
    ids=["ratchet", "chain", "langevin", "network"],
)
def test_a_model_is_the_same_after_use_and_after_being_sent_to_a_worker(make):
    cloudpickle = pytest.importorskip("cloudpickle")
    call = partial(ldt.mean_current, make(), walkers=64, duration=1e4)
    before, result = Description(call).text, call(seed=1)
    sent = cloudpickle.loads(cloudpickle.dumps(call))
    assert Description(call).text == before
    assert sent(seed=1) == result
