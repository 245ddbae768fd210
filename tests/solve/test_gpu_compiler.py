"""What XLA's own GPU compiler makes of a batch of gradients. No GPU is needed."""

import pytest

from experiments.benchmarks.gpu_compiler import compiled_for_an_a100, faults_in, what_is_missing


@pytest.mark.gpu_compiler
@pytest.mark.slow
@pytest.mark.skipif(what_is_missing() is not None, reason=what_is_missing() or "")
@pytest.mark.parametrize(
    "kind",
    [pytest.param(k, marks=pytest.mark.xdist_group(k)) for k in ("pressure", "polygonal fall")],
)
def test_a_batch_of_gradients_compiles_for_an_a100(kind):
    contents = compiled_for_an_a100(kind)
    assert faults_in(contents) == []
    assert "f64" in contents["types"] and any("cusolver" in call for call in contents["calls"])
    if kind == "pressure":
        assert contents["kernels"] <= 600 and contents["bytes"] <= 210e6


def test_each_kind_of_fault_is_told():
    calls = ["xla_ffi_python_gpu_callback", "lapack_dgetrf_ffi", "__cudnn$convForward"]
    contents = {"calls": [*calls, "cusolver_getrf_ffi"], "types": ["c128", "f32", "f64"]}
    assert faults_in(contents) == [*calls, "f32"]
