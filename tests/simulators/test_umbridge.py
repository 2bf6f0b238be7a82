"""Against the real umbridge package, serving on 127.0.0.1."""

import socket
import subprocess
import sys

import pytest

import uqlife

SERVER = """
import socket, time, umbridge
from aiohttp import web

class Wear(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1, 2]
    def supports_evaluate(self): return True
    def __call__(self, parameters, config):
        (x,), (gain,) = parameters
        fate = int(8 * x) if config.get("flaky") else -1
        if fate == 0: raise ValueError("mesh tangled")
        if fate == 1: time.sleep(3)
        return [[float("nan") if fate == 2 else gain * x], [x, config.get("edge", 0)]]

# serve_models takes no host and would listen on every interface, so it is handed a loopback socket.
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
run_app = web.run_app
web.run_app = lambda app, **options: run_app(app, sock=listener, print=None)
umbridge.serve_models([Wear("forward")], max_workers=3)
"""
INPUTS = {"x": {"dist": "uniform", "low": 0, "high": 1}, "gain": 3}


@pytest.fixture(scope="module")
def address():
    with subprocess.Popen([sys.executable, "-c", SERVER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        server.kill()


def test_values_profiles_and_faults(study, make_runs, address):
    model = {"umbridge": address, "outputs": ["y", "profile"], "config": {"flaky": True, "edge": 7}, "timeout": "1.5 s"}
    runs = sorted(make_runs(study(model, INPUTS, surrogate={"runs": 8}), jobs=2).all, key=lambda run: run.inputs["x"])
    assert ["HTTP 500" in runs[0].reason, "timed out" in runs[1].reason, runs[2].reason is not None] == [True] * 3
    for run in runs[3:]:
        assert run.outputs == {"y": 3 * run.inputs["x"], "profile": [run.inputs["x"], 7]}


@pytest.mark.parametrize(
    ("change", "message"), [({"name": "backward"}, "forward"), ({"inputs": ["x"]}, "takes 2 values")]
)
def test_a_study_that_does_not_match_the_server(study, address, change, message):
    with pytest.raises(uqlife.InputError, match=message):
        study({"umbridge": address, "outputs": ["y", "profile"]} | change, INPUTS).simulate()


def test_a_server_that_is_down_fails_no_run(study, make_runs, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(uqlife.RunError, match="cannot be reached"):
            make_runs(study({"umbridge": f"http://127.0.0.1:{unused.getsockname()[1]}", "outputs": ["y"]}, INPUTS))
    assert uqlife.run_status(tmp_path / "out")["failed"] == 0


def test_the_address_and_the_order_of_the_config_are_no_part_of_a_run(study, make_runs, address):
    def runs(where, config):
        model = {"umbridge": where, "outputs": ["y", "profile"], "config": config}
        made = make_runs(study(model, INPUTS, surrogate={"runs": 5}))
        return made.new, [caveat.code for caveat in made.caveats()]

    assert runs(address, {"edge": 1, "mesh": 2}) == (5, [])
    assert runs(address, {"mesh": 2, "edge": 1}) == (0, [])
    assert runs(f"{address}/moved", {"mesh": 2, "edge": 1}) == (0, ["other_server"])
    assert runs(address, {"mesh": 2, "edge": 3}) == (5, [])
