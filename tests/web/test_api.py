"""What the HTTP API does. test_routes.py has who may use it."""

import hashlib
import re

import pytest
from django.core.files.base import ContentFile
from django.test import Client

from verification import services
from verification.models import Run
from whirlweb.teams.services import create_team


def test_from_an_upload_to_a_shared_result(api, cases, work):
    content, text = (cases / "identity.onnx").read_bytes(), (cases / "counter.yaml").read_text()
    uploads = [api.client.post("/api/v1/networks", {"files": ContentFile(content, "id.onnx")}) for _ in range(2)]
    specs = [api.post("specs", text=text) for _ in range(2)]
    for first, second in (uploads, specs):
        assert (first.status_code, second.status_code, first.json()) == (201, 200, second.json())
    network = uploads[0].json()
    assert api.get("networks", sha256=hashlib.sha256(content).hexdigest()).json()["items"] == [network]
    assert api.get("networks", sha256="0" * 64).json()["items"] == []
    assert api.get(f"networks/{network['id']}/file").getvalue() == content

    run = api.post("runs", spec=specs[0].json()["id"], network=network["id"], property="deep_violation").json()
    path = f"runs/{run['id']}"
    assert (api.get(f"{path}/events").json()["place"], api.get(f"{path}/result").status_code) == (1, 409)
    work()
    events = api.get(f"{path}/events").json()["items"]
    assert [events[0]["type"], events[-1]["type"]] == ["started", "finished"]
    assert api.get(f"{path}/events", after=1).json()["items"] == events[1:]
    result = api.get(f"{path}/result").json()
    assert (result["verdict"], len(result["trace"]["states"]), result["url"]) == ("violated", 8, run["url"])
    assert result["provenance"]["spec_sha256"] == hashlib.sha256(text.encode()).hexdigest()
    assert result["provenance"]["network_sha256"] == network["sha256"]
    assert "onnxruntime" in result["provenance"]["versions"]

    link = api.post(f"{path}/links", days=7).json()
    assert api.get(f"{path}/links").json()["items"] == [link]
    assert Client().get(link["url"]).status_code == 200
    api.client.delete(f"/api/v1/links/{link['id']}")
    assert Client().get(link["url"]).status_code == 404


def test_a_repeated_request_starts_no_second_run_but_another_request_does(api, spec):
    first, again = (api.post("runs", "key", spec=spec.pk, property="arrives") for _ in range(2))
    assert (again.status_code, again.json(), Run.objects.count()) == (201, first.json(), 1)
    api.post("runs", "key", spec=spec.pk, property="deep_violation")
    api.post("runs", "other key", spec=spec.pk, property="arrives")
    assert Run.objects.count() == 3


def test_lists_are_paged_and_filtered_and_a_run_is_cancelled(api, spec, queue_run):
    runs = [str(queue_run(spec, "arrives").pk) for _ in range(4)]
    assert api.post(f"runs/{runs.pop(1)}/cancel").json()["cancelled"]
    first = api.get("runs", per_page=2, status="queued").json()
    second = api.client.get(first["next"]).json()
    assert [run["id"] for run in first["items"] + second["items"]] == runs[::-1]
    assert second["next"] is None
    assert api.get("runs", page=9).json() == {"items": [], "next": None}


def test_a_revision_overwrites_neither_a_newer_one_nor_a_draft(api, spec, owner):
    text = spec.latest.text
    services.save_draft(spec=spec, user=owner, text=text + "# unsaved\n", base=1)
    assert api.post(f"specs/{spec.pk}/revisions", text=text + "# one\n", base=1).json()["revision"] == 2
    assert api.post(f"specs/{spec.pk}/revisions", text=text + "# two\n", base=1).status_code == 409
    assert api.get(f"specs/{spec.pk}", revision=1).json()["text"] == text
    assert spec.drafts.get().text.endswith("# unsaved\n")


def test_a_bad_run_is_refused_with_its_cause(api, make_spec, network, upload, owner):
    spec = make_spec("units.yaml", network)
    foreign = upload("toy.onnx", create_team(user=owner, name="Other"))
    for change, status, cause in [
        ({"property": "nothing"}, 400, "no property 'nothing'"),
        ({"parameters": {"typo": 1}}, 400, "no such parameter"),
        ({"parameters": {"limit": [1, [2]]}}, 400, "a finite number or a list"),
        ({"parameters": {"limit": "1"}}, 422, "parameters.limit"),
        ({"options": {"timeot": 5}}, 422, "options.timeot"),
        ({"options": {"timeout": 0}}, 422, "options.timeout"),
        ({"series": {"name": " ", "step": 1}}, 400, "needs a name"),
        ({"series": {"name": "a", "step": -1}}, 422, "series.step"),
        ({"series": {"name": "a\ud800", "step": 1}}, 422, "series.name"),
        ({"output": "a\0"}, 422, "output"),
        ({"revision": 9}, 404, "no such"),
        ({"network": foreign.pk}, 404, "no such"),
    ]:
        answer = api.post("runs", **{"spec": spec.pk, "property": "highest_rate"} | change)
        assert answer.status_code == status and cause in answer.json()["error"], (change, answer.text)
    assert not Run.objects.exists()


def test_every_other_error_is_json_too(api, settings, monkeypatch):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 1000
    for answer, status, cause in [
        (api.get("nothing"), 404, "no such address"),
        (api.post("me"), 405, "method"),
        (api.client.post("/api/v1/specs", "{", "application/json"), 400, "parse"),
        (api.post("specs", text="whirl: 1\nstat: {}"), 400, "line 2"),
        (api.post("specs", "key", text="#" * 2000), 400, "larger than the limit"),
        (api.client.post("/api/v1/networks", {"files": ContentFile(b"text", "a.onnx")}), 400, "a.onnx"),
    ]:
        assert answer.status_code == status and cause in answer.json()["error"], answer.text
    monkeypatch.setattr("whirlweb.rest.runs.listed_runs", lambda team: 1 / 0)
    api.client.raise_request_exception = False
    assert api.get("runs").json() == {"error": "The server failed. Its log has the details."}


@pytest.mark.django_db
def test_the_reference_has_every_operation_and_loads_only_our_files():
    schema, page = Client().get("/api/v1/openapi.json").json(), Client().get("/api/v1/docs").text
    for path, operations in schema["paths"].items():
        assert all(f"{method.upper()} {path}<" in page for method in operations)
    assert "options.max_k" in page
    assert all(address.startswith(("/", "#")) for address in re.findall(r'(?:src|href)="([^"]*)', page))


def test_an_edited_spec_becomes_a_revision_on_request_and_leaves_drafts_alone(api, owner, spec, upload):
    first, other = spec.latest.text, upload("toy.onnx")
    services.save_draft(spec=spec, user=owner, text="# mine", base=1)

    def send(text, query="?revise=true", **body):
        answer = api.post(f"specs{query}", text=text, **{"name": spec.name} | body).json()
        return answer["id"] == str(spec.pk), answer["revision"]

    assert send(f"{first}# edited\n", network=other.pk) == (True, 2)
    assert send(first) == (True, 1)  # a training that began before the edit does not undo it
    assert send(f"{first}# another\n", name="Another") == send(f"{first}# a copy\n", query="") == (False, 1)
    spec.refresh_from_db()
    assert (spec.head, spec.network, spec.drafts.get().text) == (2, other, "# mine")
