"""What the client does with each kind of answer, from stand-ins for a server and its proxy."""

import subprocess
import sys
import time

import pytest

from tests.remote.stand_ins import serving
from whirlweb import ServerError
from whirlweb.remote.connection import Connection


def test_a_busy_server_is_asked_again_after_the_pause_that_it_names_and_with_the_same_key():
    seen = []

    def answer(request, body):
        seen.append((time.monotonic(), request.headers["Idempotency-Key"], body))
        return (429, {"Retry-After": "1"}, b"<html>") if len(seen) == 1 else (200, {}, b'{"id": 7}')

    with serving(answer) as url:
        assert Connection(url, "secret").upload("networks", [("é.onnx", b"weights")], "A name") == {"id": 7}
    (first, *sent), (second, *sent_again) = seen
    assert second - first >= 1 and sent == sent_again and 'filename="é.onnx"'.encode() in sent[1]


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ((429, {"Retry-After": "900"}, b"<html>"), "is busy. Try again in 900 seconds"),
        ((429, {"Retry-After": "900"}, b'{"error": "This token is wrong."}'), "refused: This token is wrong"),
        ((413, {"Retry-After": "1"}, b"<html>"), "refused 3.0 MB as too large. .* client_max_body_size"),
        ((413, {}, b'{"error": "At most 2 MB."}'), "refused 3.0 MB as too large. At most 2 MB"),
    ],
)
def test_a_refusal_that_no_wait_would_mend_is_final_and_names_its_cause(reply, said):
    asked = []
    with serving(lambda request, body: asked.append(1) or reply) as url, pytest.raises(ServerError, match=said):
        Connection(url, "secret").upload("networks", [("big.onnx", bytes(3 * 2**20))], "")
    assert len(asked) == 1


@pytest.mark.parametrize("pause", ["250", "soon"])
def test_a_cancel_ends_the_wait_for_a_busy_server(pause):
    looks = iter([False, False])
    with serving(lambda request, body: (429, {"Retry-After": pause}, b"")) as url:
        connection = Connection(url, "secret")
        connection.is_hopeless = lambda: next(looks, True)
        with pytest.raises(ServerError, match="is busy"):
            connection.get("me")


def test_https_goes_through_the_environments_proxy_without_showing_it_the_token(monkeypatch):
    monkeypatch.setattr("whirlweb.remote.retries.FIRST_PATIENCE", 0)
    seen = []
    with serving(lambda request, body: seen.append(request) or (403, {}, b"")) as proxy:
        monkeypatch.setenv("https_proxy", proxy.replace("//", "//ada:p%40ss@"))
        monkeypatch.setenv("no_proxy", "")
        with pytest.raises(ServerError, match=r"does not answer: .*403"):
            Connection(proxy.replace("http:", "https:"), "secret").get("me")
    [tunnel] = seen
    assert tunnel.command == "CONNECT" and "secret" not in str(tunnel.headers)
    assert tunnel.headers["Proxy-Authorization"] == "Basic YWRhOnBAc3M="


def test_a_local_run_loads_no_http_client(cases):
    script = "import sys; from whirlweb.entry import main; main(); print('urllib3' in sys.modules)"
    command = [sys.executable, "-c", script, "verify", cases / "toy.yaml", "--property", "above_five"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.endswith("\nFalse\n")
