import re

import pytest
from django.test import Client

from verification.models import Run, Series, SeriesEntry
from verification.runner import endings, queue
from whirlweb.library import deletion
from whirlweb.series.history import MOST_COLUMNS, Point, losses_in
from whirlweb.sharing.services import create_link
from whirlweb.teams.services import remove_member

SPEC = """\
whirl: 1
parameters: {top: 2}
state:
  x: {inputs: 0, range: [0, 1]}
outputs:
  y: 0
properties:
  low: {always: y <= top}
  highest: {always: y <= limit, search: {parameter: limit, between: [0, 4], precision: 0.01}}
"""


@pytest.fixture
def file(api, make_spec, network):
    spec = make_spec(SPEC, network)

    def start(step, name="low", reward=None, **parameters):
        series = {"name": "<i>ppo</i>", "step": step, "reward": reward}
        answer = api.post("runs", spec=spec.pk, property=name, parameters=parameters, series=series)
        return Run.objects.get(pk=answer.json()["id"])

    return start


def test_a_series_follows_its_runs(api, file, work, signed_in):
    replaced, searched = file(10, top=0.5), file(10, "highest", reward=7.5)
    proved, lost, cancelled = file(10), file(20, top=0.5), file(30)
    series = Series.objects.get()
    source = re.search(r'hx-get="([^"]+)', signed_in.get(series.get_absolute_url()).text)[1]
    assert signed_in.get(source).status_code == 204
    api.post(f"runs/{cancelled.pk}/cancel")
    work()
    entries = api.get(f"series/{series.pk}/entries").json()["items"]
    assert [(each["step"], each["state"]) for each in entries[1:]] == [
        (10, "proved"),
        (20, "violated"),
        (30, "cancelled"),
    ]
    assert 1 <= entries[0]["limit"] <= 1.02 and entries[0]["reward"] == 7.5

    fresh = signed_in.get(source).text
    assert f'Proved at step 10, but <a href="{lost.get_absolute_url()}">violated at step 20' in fresh
    assert "parameters changed at step 30" in fresh and "Proved limit" in fresh
    assert [run.get_absolute_url() in fresh for run in (searched, proved, replaced)] == [True, True, False]
    assert "<i>" not in signed_in.get(series.get_absolute_url()).text + signed_in.get("/series/").text

    assert "1 series will show these results as deleted." in deletion.consequences(lost)
    deletion.delete(lost)
    assert "Step 20: deleted" in signed_in.get(series.get_absolute_url()).text
    signed_in.post(f"/series/{series.pk}/delete/")
    assert (list(Run.objects.all()), Series.objects.count()) == ([replaced], 0)


def test_a_link_opens_the_series_and_its_runs_and_goes_with_its_maker(file, team, member_of, run, signed_in):
    filed, member = file(1), member_of(team)
    link = create_link(subject=Series.objects.get(), user=member)
    address = f"{filed.get_absolute_url()}?share={link.token}"
    assert address in Client().get(link.get_absolute_url()).text
    assert Client().get(address).status_code == 200
    assert Client().get(f"{filed.get_absolute_url()}network/?share={link.token}").status_code == 403
    assert Client().get(f"{run.get_absolute_url()}?share={link.token}").status_code == 404
    assert "A link to the series" in signed_in.get(filed.get_absolute_url()).text
    remove_member(membership=member.memberships.get())
    assert Client().get(address).status_code == 404


def test_a_long_series_has_few_columns_yet_hides_no_violation(file, signed_in):
    violated = file(503)
    series = Series.objects.get()
    series.entries.update(state="violated")
    others = [step for step in range(1000) if step != 503]
    fields = {field: getattr(violated, field) for field in ("team", "network", "revision")}
    runs = Run.objects.bulk_create(Run(status="finished", **fields) for _ in others)
    SeriesEntry.objects.bulk_create(
        SeriesEntry(series=series, run=run, step=step, property_name="low", state="proved")
        for run, step in zip(runs, others, strict=True)
    )
    page = signed_in.get(series.get_absolute_url()).text
    assert page.count("<rect") == MOST_COLUMNS + 1 and "Lost at step 503" in page
    assert '<a href="?from=500&amp;to=509"><title>Steps 500 to 509: 9 proved, 1 violated' in page
    closer = signed_in.get(series.get_absolute_url(), {"from": 503, "to": 509}).text
    assert closer.count("<rect") == 7 and "Proved at step 502" in closer
    assert f'<a href="{violated.get_absolute_url()}"><title>Step 503: violated' in closer
    assert "No checkpoints here" in signed_in.get(series.get_absolute_url(), {"from": 5000, "to": "x"}).text


@pytest.mark.parametrize(
    ("states", "lost"),
    [
        ("violated unknown proved proved", []),
        ("proved violated violated proved violated", [(0, 1), (3, 4)]),
        ("proved unknown unknown violated unknown", [(0, 1), (0, 3)]),
        ("proved cancelled unfinished failed deleted vacuous", [(0, 5)]),
    ],
)
def test_where_a_proof_counts_as_lost(states, lost):
    points = [Point(step, step, "p", state, None, None, None, "") for step, state in enumerate(states.split())]
    assert [(loss.last_proved, loss.point.step) for loss in losses_in(points)] == lost


def test_deleting_a_violated_checkpoint_does_not_turn_a_shared_series_green(file, work, owner, api):
    file(1), (violated := file(2, top=0.5))
    work()
    link = create_link(subject=Series.objects.get(), user=owner)
    deletion.delete(violated)
    page = Client().get(link.get_absolute_url()).text
    assert (
        "badge proved" not in page and "violated at step 2 (deleted)" in page and "1 of its results was deleted" in page
    )
    entry = api.get(f"series/{link.series_id}/entries").json()["items"][1]
    assert (entry["state"], entry["deleted_state"]) == ("deleted", "violated")


def test_a_step_that_is_checked_again_keeps_its_reward_and_its_verdict_until_there_is_another(file, work, api):
    def shown():
        return SeriesEntry.objects.values_list("run", "state", "reward").get()

    first = file(1, reward=7.5, top=0.5)
    work()
    cancelled = file(1)
    assert shown() == (first.pk, "violated", 7.5)
    api.post(f"runs/{cancelled.pk}/cancel")
    assert shown() == (first.pk, "violated", 7.5)
    file(1, top=0.5)
    (lease := queue.take()).finish(endings.out_of_time(lease.run))
    assert shown() == (first.pk, "violated", 7.5)

    second, withdrawn = file(1), file(1, reward=8)
    api.post(f"runs/{withdrawn.pk}/cancel")
    work()
    assert shown() == (second.pk, "proved", 8)
    waiting = file(1)
    deletion.delete(Series.objects.get())
    assert not Run.objects.filter(pk__in=[second.pk, waiting.pk])
