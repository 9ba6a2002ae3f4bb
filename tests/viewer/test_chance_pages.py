"""A claim about chance on the server: its page, the lists, the exports, and a run that is stopped."""

import csv
import io

from django.urls import reverse

from verification import services
from verification.models import Run
from whirlweb.core.engine.options import Options

TEST_ALONE = Options(engine="paper")
SPEC = """
whirl: 1
name: Coins
state:
  heads: {inputs: 0}
  coin: {random: bernoulli(0.5)}
outputs: {seen: 0}
initial: heads == 0
transition: next(heads) == seen + coin
reward: coin
properties:
  earns: {at_end: total_reward >= 4, horizon: 21, probability: 0.99}
  earns_more: {at_end: total_reward >= 8, horizon: 21, probability: 0.99}
"""


def test_likely_is_never_shown_as_proved(signed_in, finished_run):
    run = finished_run(SPEC, "identity.onnx", "earns", options=Options(engine="paper", seed=5))
    assert (run.state, run.result["chance"]["seed"]) == ("likely", 5) and "--seed 5" in run.command
    page = signed_in.get(run.get_absolute_url()).text
    for said in ('class="card verdict likely"', "not a proof", "The claim allows 1%", 'class="returns"'):
        assert said in page
    assert "Why it holds" not in page and "verdict proved" not in page and "Counterexample" not in page
    for verdict, is_listed in [("likely", True), ("proved", False), ("unknown", False)]:
        assert (run.get_absolute_url() in signed_in.get(reverse("runs"), {"verdict": verdict}).text) == is_listed
    table = signed_in.get(reverse("run-export", args=[run.pk, "csv"])).text
    [row] = csv.DictReader(io.StringIO(table.lstrip("\ufeff")))
    assert row["verdict"] == "likely" and float(row["chance_high"]) <= 0.01


def test_a_run_that_is_cancelled_keeps_the_interval_that_its_page_showed(signed_in, finished_run):
    run = finished_run(SPEC, "identity.onnx", "earns", options=TEST_ALONE)
    first = next(event for event in run.events.all() if event.data["type"] == "estimated")
    run.events.filter(number__gt=first.number).delete()
    Run.objects.filter(pk=run.pk).update(status="running", result=None, verdict="")
    assert "The chance that an episode fails, so far" in signed_in.get(run.get_absolute_url()).text
    services.cancel_run(run=run)
    assert (run.state, run.result["chance"]) == ("cancelled", first.data["chance"])
    assert 'class="narrowing"' in signed_in.get(run.get_absolute_url()).text


def test_a_violated_claim_shows_a_typical_failing_episode(signed_in, finished_run):
    page = signed_in.get(finished_run(SPEC, "identity.onnx", "earns_more", options=TEST_ALONE).get_absolute_url()).text
    assert "A typical failing episode" in page and "which is more than the 1% that the claim allows" in page
