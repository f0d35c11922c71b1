import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from conftest import SMALL_FLOAT, SMALL_INT8, program

import edgeemg
from edgeemg.catalog import shipped
from edgeemg.engines.onnx_runtime import open_session
from edgeemg.export import operators
from edgeemg.metrics import AGREEMENT, agreement

# The documented integration, exactly as a user would paste it.
RECIPE = re.search(r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs/export.md").read_text(), re.S)[1]


def run_bare(x, *launcher):
    np.save("noisy.npy", x)
    code = f"import numpy\nsignal = numpy.load('noisy.npy')\n{RECIPE}\nnumpy.save('clean.npy', clean)"
    subprocess.run([*launcher, sys.executable, "-c", code], check=True, capture_output=True)
    return np.load("clean.npy")


@pytest.mark.parametrize("hop", [[], ["--hop", 256]])
@pytest.mark.parametrize("model", shipped())
def test_the_file_on_the_bare_runtime_equals_denoise(cli, mixture, model, hop):
    assert cli("export", model, "--format", "onnx", "-o", "model.onnx", *hop).code == 0
    x = mixture.noisy[0, :3001] * 1e-3 + 2
    x[1000:1100] = np.nan
    np.testing.assert_array_equal(run_bare(x), edgeemg.denoise(x, 1000, model))


@pytest.mark.parametrize("model", [name for name in shipped() if name.endswith("-int8")])
def test_every_convolution_is_an_integer_kernel(cli, model):
    report = cli("export", model, "-o", "model.onnx", "--json").json
    open_session(Path("model.onnx").read_bytes(), save_optimised=Path("optimised.onnx"))
    kinds = {node.op_type for node in onnx.load("optimised.onnx").graph.node}
    assert "QLinearConv" in kinds
    assert not kinds & {"Conv", "FusedConv", "ConvTranspose"}
    assert report["integer_kernels"] == sum(node.op == "conv" for node in edgeemg.load_model(model).graph.nodes)
    assert {node.domain for node in onnx.load("model.onnx").graph.node} == {""}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it emulates an older x86 with this Python")
def test_an_emulated_cpu_without_vnni_gives_the_same(cli, mixture):
    qemu = program("qemu-x86_64")
    cli("export", "msemg-int8", "-o", "model.onnx", "--hop", 256)
    x = mixture.noisy[0, :2000]
    assert agreement(run_bare(x), run_bare(x, qemu, "-cpu", "Haswell")).meets(AGREEMENT)


@pytest.mark.parametrize("model", [SMALL_FLOAT, SMALL_INT8])
def test_a_file_that_computes_something_else_is_not_written(cli, monkeypatch, model):
    monkeypatch.setitem(operators.OPERATORS, "leaky_relu", lambda op, x, slope: op("LeakyRelu", x, alpha=0.19))
    cli("export", model, "-o", "model.onnx").refused("differs from the model", code=1)
    assert not list(Path().iterdir())
