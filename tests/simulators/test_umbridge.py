"""Against the real umbridge package, and a server whose faults are scripted, both on 127.0.0.1."""

import contextlib
import json
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import uqlife
from uqlife.simulators import http_line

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


class Scripted(HTTPServer):
    """Gives y = x, one run at a time as UM-Bridge's servers do by default. ``before`` may delay or refuse a request."""

    request_queue_size = 64

    def __init__(self, before):
        super().__init__(("127.0.0.1", 0), Handler)
        self.before, self.asked = before, Counter()

    def handle_error(self, request, client_address):
        """A client that has hung up is no error."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        endpoint, server = self.path.strip("/"), self.server
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        server.asked[endpoint] += 1
        x = body.get("input", [[None]])[0][0]
        status = server.before(endpoint, x) or 200
        if status != "hang up":
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps({"models": ["forward"], "inputSizes": [1], "output": [[x]]}).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def scripted(study, make_runs):
    with contextlib.ExitStack() as stack:

        def scripted(before, runs=8, jobs=4, **keys):
            server = stack.enter_context(Scripted(before))
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            stack.callback(server.shutdown)
            model = {"umbridge": f"http://127.0.0.1:{server.server_port}", "outputs": ["y"]} | keys
            made = make_runs(study(model, {"x": INPUTS["x"]}, surrogate={"runs": runs}), jobs=jobs)
            return [run.reason for run in sorted(made.all, key=lambda run: run.inputs["x"])], server.asked

        yield scripted


def test_the_wait_behind_other_runs_is_no_part_of_a_timeout(scripted):
    # One run outlasts the timeout by more than a whole timeout, and the server makes the others only after it.
    def before(endpoint, x):
        time.sleep(0 if x is None else 2.2 if x < 1 / 8 else 0.02)

    assert scripted(before, jobs=8, timeout="1 s")[0] == ["timed out after 1 s", *[None] * 7]


def test_a_server_that_stays_busy_with_a_run_that_timed_out_stops_the_campaign(scripted, monkeypatch, tmp_path):
    monkeypatch.setattr(http_line, "_STUCK_TIMEOUTS", 1)
    freed = threading.Event()
    try:
        with pytest.raises(uqlife.RunError, match="still busy with a run that timed out"):
            scripted(lambda endpoint, x: x is not None and freed.wait() and None, jobs=1, timeout="0.1 s")
    finally:
        freed.set()
    assert uqlife.run_status(tmp_path / "out")["failed"] == 1


def test_an_outage_is_waited_out(scripted):
    answers = [None, 504, "hang up", 503, None, 502, 429, None, 503, None, 502]
    assert scripted(lambda *_: answers and answers.pop())[0] == [None] * 8
    assert not answers


@pytest.mark.parametrize("answer", [503, "hang up", 404])
def test_an_outage_that_lasts_stops_the_campaign_and_fails_no_run(scripted, tmp_path, answer):
    sound = [None] * 4
    with pytest.raises(uqlife.RunError, match=r"cannot be reached|does not serve"):
        scripted(lambda *_: sound.pop() if sound else answer, jobs=1, outage="0.4 s")
    status = uqlife.run_status(tmp_path / "out")
    assert (status["done"], status["failed"]) == (2, 0)


def test_silence_from_a_host_that_has_gone_is_no_timeout():
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        line = http_line.Line(f"http://127.0.0.1:{listener.getsockname()[1]}")
        gone, enter = threading.Event(), line._enter
        line._enter = lambda request: gone.wait() and enter(request)  # its clock starts once nothing listens
        asked = pool.submit(line.ask, http_line.Request("Evaluate", "{}", True), 0.05, threading.Event())
        with listener.accept()[0]:
            listener.close()
            gone.set()
            assert isinstance(asked.exception(), http_line.Outage)


def test_a_run_that_crashes_a_sound_server_each_time_has_failed(scripted):
    reasons, _ = scripted(lambda endpoint, x: x is not None and x < 1 / 8 and "hang up", jobs=1)
    assert ("broke off" in reasons[0], reasons[1:]) == (True, [None] * 7)


def test_the_sizes_are_asked_once_and_may_take_any_time(scripted, monkeypatch):
    limits, ask = {}, http_line.Line.ask

    def noting(line, request, timeout, closed):
        limits[request.endpoint] = timeout
        return ask(line, request, timeout, closed)

    monkeypatch.setattr(http_line.Line, "ask", noting)
    assert scripted(lambda *_: None, timeout="1 min")[1] == {"Info": 1, "InputSizes": 1, "Evaluate": 8}
    assert limits["InputSizes"] is None
