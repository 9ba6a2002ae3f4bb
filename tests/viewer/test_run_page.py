import json
import re
from html import unescape

import pytest
from django.urls import reverse

from tests.viewer import worked
from verification import services
from verification.models import Batch, Run
from whirlweb.core.engine.options import Options
from whirlweb.core.spec.document import parse_spec
from whirlweb.sharing.models import ShareLink


def text_of(response):
    assert response.status_code == 200
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


@pytest.fixture
def counter(make_spec, network):
    return make_spec("counter.yaml", network)


@pytest.fixture
def delays(finished_run):
    return finished_run("units.yaml", "weights.onnx", "third_state_does_not")


def started_by(response):
    assert response.status_code == 302
    run = Run.objects.latest("created")
    assert response.url == (run.batch or run).get_absolute_url()
    return run


def ask(client, run, query="", **question):
    url = reverse("run-ask", args=[run.pk, "counterexample"]) + query
    return client.post(url, json.dumps(question), content_type="application/json")


def test_a_queued_run_shows_its_place_and_a_cancelled_one_says_so(signed_in, counter, queue_run):
    _, run = queue_run(counter, "arrives"), queue_run(counter, "arrives")
    assert "Number 2 in the queue" in text_of(signed_in.get(run.get_absolute_url()))
    services.cancel_run(run=run)
    page = signed_in.get(run.get_absolute_url())
    assert "<title>Cancelled: arrives" in page.text
    assert "data-socket" not in page.text


def test_a_spec_that_does_not_fit_its_network_says_why(signed_in, finished_run):
    run = finished_run("toy.yaml", "identity.onnx", "worked_example")
    assert run.result["reason"] in text_of(signed_in.get(run.get_absolute_url()))
    assert signed_in.get(reverse("run-export", args=[run.pk, "html"])).status_code == 200
    assert signed_in.get(reverse("run-trace", args=[run.pk, "counterexample", "csv"])).status_code == 404


def test_a_visitor_sees_the_result_and_its_origin_but_no_control(client, owner, delays):
    link = ShareLink.objects.create(run=delays, created_by=owner)
    page = client.get(link.get_absolute_url())
    assert '<meta property="og:title" content="Violated: third_state_does_not">' in page.text
    assert delays.result["summary"] in unescape(re.search(r'og:description" content="(.*?)"', page.text)[1])
    for fact in (delays.network.sha256, delays.command, "revision 1", "highs"):
        assert fact in text_of(page)
    assert "<form" not in page.text
    addresses = re.findall(r'href="(/runs/[^"]*)"', page.text)
    assert len(addresses) >= 7
    assert {client.get(unescape(address)).status_code for address in addresses} == {200}


def test_a_changed_value_gets_the_networks_answer(signed_in, delays):
    # 100 + 10 * (x0 + 2 x1 + 4 * 0.25), where x0 is the newest delay / 100 - 1
    html = ask(signed_in, delays, step=0, state={"delay": [150, 300]}).json()["html"]
    assert "<strong>140</strong>" in html
    assert "140 Mbps ≤ 121" in html
    assert "delay is outside its range" in html


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        ({"step": 99, "state": {"delay": [1, 2]}}, "a step from 0 to"),
        ({"state": {"delay": [1, 2]}}, "a step from 0 to"),
        ({"step": 0, "state": {"delay": [1]}}, "delay needs 2 numbers"),
        ({"step": 0, "state": {"delay": ["a", {}]}}, "delay needs 2 numbers"),
        ({"step": 0, "state": []}, "delay needs 2 numbers"),
        ({"step": 0, "state": {"delay": [1, float("inf")]}}, "delay must be finite"),
    ],
)
def test_a_bad_question_is_answered_with_its_fault(signed_in, delays, question, complaint):
    response = ask(signed_in, delays, **question)
    assert response.status_code == 400
    assert complaint in response.json()["error"]


def test_an_unknown_offers_a_longer_limit_at_one_click(signed_in, finished_run):
    options = Options(max_k=3, engine="paper", timeout=77)
    run = finished_run("counter.yaml", "identity.onnx", "deep_violation", options=options)
    page = signed_in.get(run.get_absolute_url())
    assert "What to try" in text_of(page)
    field, value = re.search(r'<button class="primary" name="(\w+)" value="(\w+)">', page.text).groups()
    again = started_by(signed_in.post(reverse("run-again", args=[run.pk]), {field: value}))
    assert again.engine_options == Options(max_k=100, max_k_was_set=True, engine="paper", timeout=77)


def test_running_again_keeps_what_is_not_changed(signed_in, owner, upload, make_spec, queue_run):
    spec = make_spec("units.yaml", upload("weights.onnx"))
    run = queue_run(spec, "highest_rate", overrides={"limit": 3.0})
    services.save_revision(spec=spec, user=owner, text=spec.latest.text + "# changed\n", base=1)
    url, other = reverse("run-again", args=[run.pk]), upload("toy.onnx")

    assert re.search(r'name="networks" value="(.*?)"', signed_in.get(url).text)[1] == str(run.network_id)
    same = started_by(signed_in.post(url))
    assert (same.revision.number, same.network, same.overrides) == (1, run.network, {"limit": 3.0})
    changed = started_by(signed_in.post(url, {"latest": "on", "networks": [other.pk], "set-limit": "1/4"}))
    assert (changed.revision.number, changed.network, changed.overrides) == (2, other, {"limit": 0.25})
    assert started_by(signed_in.post(url, {"set-limit": ""})).overrides == {}
    compared = started_by(signed_in.post(url, {"networks": [run.network_id, other.pk]}))
    assert compared.batch.kind == Batch.Kind.COMPARISON


@pytest.mark.parametrize("fields", [{"timeout": "-1"}, {"max_k": "many"}, {"set-limit": "a lot"}, {"networks": "7"}])
def test_a_bad_field_starts_nothing_and_is_shown_again(signed_in, upload, make_spec, queue_run, fields):
    run = queue_run(make_spec("units.yaml", upload("weights.onnx")), "highest_rate")
    response = signed_in.post(reverse("run-again", args=[run.pk]), {"solver": "highs"} | fields)
    assert (response.status_code, Run.objects.count()) == (400, 1)
    assert "errorlist" in response.text
    assert 'value="highs" selected' in response.text


def test_an_invariant_becomes_a_lemma_and_a_draft_survives_it(signed_in, owner, finished_run):
    run = finished_run("toy.yaml", "toy.onnx", "lowest_output")
    spec = run.revision.spec
    services.save_draft(spec=spec, user=owner, text="# unsaved", base=1)
    assert "Make it a lemma" in text_of(signed_in.get(run.get_absolute_url()))
    url = reverse("run-lemma", args=[run.pk])
    assert signed_in.post(url, {"target": "nothing"}).status_code == 400
    assert signed_in.post(url, {"target": "above_five"}).status_code == 302
    spec.refresh_from_db()
    [lemma] = parse_spec(spec.latest.text).document.properties["above_five"].lemmas
    assert float(lemma.removeprefix("y > ")) == run.result["search"]["proved_at"]
    assert spec.drafts.get().text == "# unsaved"


def test_markup_stays_text_on_every_page(signed_in, owner, network, make_spec, work):
    network.name = worked.MARKUP
    network.save()
    spec = make_spec(worked.MARKUP_SPEC, network, name=worked.MARKUP)
    batch = services.start_batch(user=owner, revision=spec.latest, networks=[network])
    work()
    run = batch.runs.get()
    pages = [
        *(reverse(name, args=[run.pk]) for name in ("run", "run-live", "run-again")),
        *(reverse(name, args=[batch.pk]) for name in ("batch", "batch-again")),
        reverse("run-export", args=[run.pk, "html"]),
        reverse("run-trace", args=[run.pk, "counterexample", "svg"]),
        reverse("home"),
    ]
    for html in [
        *(signed_in.get(url).text for url in pages),
        ask(signed_in, run, step=0, state={"x": [1]}).json()["html"],
    ]:
        assert "&lt;img src=x" in html
        assert "<img src=x" not in html
