import pytest
from django.core.files.base import ContentFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from networks.services import store_network
from tests.fixtures.processes import ROOT
from verification import services
from verification.models import Run
from whirlweb.core.policies.formats.checkpoints.statistics import NONE_MARKER
from whirlweb.library.lists import PAGE_SIZE


@pytest.fixture
def listed(signed_in):
    def names(route="runs", **query):
        return [row.name for row in signed_in.get(reverse(route), query).context["page"]]

    return names


def test_runs_are_searched_by_property_spec_and_network(listed, run, upload, make_spec, queue_run):
    other = make_spec("toy.yaml", upload("toy.onnx"), name="100% Toy")
    toy = queue_run(other, next(iter(services.parse_spec(other.latest.text).property_names)))
    assert listed(q="DEEP") == listed(q="counter") == listed(q="identity deep") == [run.name]
    assert listed(q="%") == listed(spec=other.pk) == listed(network=other.network_id) == [toy.name]
    assert listed(q="identity toy") == []
    assert listed("specs", q="toy") == [other.name]
    assert listed("networks", q=run.network.sha256[:10]) == [run.network.name]


def test_runs_are_filtered_by_verdict(listed, spec, run, queue_run):
    Run.objects.filter(pk=queue_run(spec, "arrives").pk).update(status="finished", verdict="proved")
    assert listed(verdict="proved") == ["arrives"]
    assert listed(verdict="unfinished") == [run.name]
    assert listed(verdict="violated") == []


def test_paging_shows_each_run_once_and_keeps_the_filter(listed, signed_in, owner, spec):
    batch = services.start_batch(user=owner, revision=spec.latest, networks=[spec.network])
    assert PAGE_SIZE < batch.runs.count() <= 2 * PAGE_SIZE
    assert sorted(listed() + listed(page=2)) == sorted(batch.runs.values_list("name", flat=True))
    assert "?q=counter&amp;page=2" in signed_in.get(reverse("runs"), {"q": "counter"}).text
    assert f"{batch.runs.count()} to go" in signed_in.get(reverse("batches")).text


@pytest.mark.parametrize("query", [{"page": "x"}, {"page": -1}, {"page": 10**30}, {"q": "\0"}, {"spec": "'"}])
def test_a_mangled_address_shows_the_first_page(listed, run, query):
    assert listed(**query) == [run.name]


def test_a_list_takes_as_many_queries_for_many_rows_as_for_one(signed_in, owner, spec, run):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            signed_in.get(reverse("runs"))
        return len(captured)

    for_one = queries()
    services.start_batch(user=owner, revision=spec.latest, networks=[spec.network])
    assert queries() == for_one


def test_a_queued_run_shows_its_place(signed_in, spec, run, queue_run):
    queue_run(spec, "arrives")
    text = signed_in.get(reverse("runs")).text
    assert text.index("2nd") < text.index("arrives") < text.index("1st") < text.index(run.name)


def test_a_renamed_run_is_found_by_its_property_and_any_letter_in_either_case(listed, run):
    Run.objects.update(name="Écart (Ω) E\u0301té")
    for word in ("deep_viol", "écart", "ÉCART", "e\u0301cart", "(ω)", "ÉTÉ"):
        assert len(listed(q=word)) == 1, word
    assert listed(q="é.art") == []


def test_a_search_finds_a_name_with_or_without_its_accents(listed, run):
    Run.objects.update(name="Café Łódź Cre\u0300me Straße naive [x-1]^ が")
    for word in ("cafe", "CAFE", "lodz", "creme", "crème", "naïve", "STRAßE", "[x-1]^", "か\u3099"):
        assert len(listed(q=word)) == 1, word
    assert listed(q="cafa") == listed(q="x.1") == []


def test_cancelled_runs_have_a_filter_of_their_own(listed, spec, run, queue_run):
    Run.objects.filter(pk=queue_run(spec, "arrives").pk).update(status="finished", verdict="unknown")
    services.cancel_run(run=run)
    assert (listed(verdict="cancelled"), listed(verdict="unknown")) == ([run.name], ["arrives"])


def test_lists_tell_a_checkpoint_with_its_statistics_from_the_same_one_without(signed_in, api, owner, team, make_spec):
    checkpoint, statistics = (ROOT / f"tests/checkpoints/saved/ppo_normalised.{kind}" for kind in ("zip", "pkl"))
    both = []
    for name, content in ((statistics.name, statistics.read_bytes()), (NONE_MARKER, b"")):
        files = [ContentFile(checkpoint.read_bytes(), checkpoint.name), ContentFile(content, name)]
        both.append(store_network(team=team, user=owner, files=files))
    spec = make_spec("properties:\n  any: {always: true}", both[0])
    batch = services.start_batch(user=owner, revision=spec.latest, networks=both)
    table = batch.get_absolute_url()
    for address in ("/networks/", "/runs/", "/specs/new/", spec.get_absolute_url(), table, f"{table}again/"):
        page = signed_in.get(address).text
        assert "with statistics" in page and "no statistics" in page, address
    assert [each["reading"] for each in api.get("networks").json()["items"]] == ["no statistics", "with statistics"]
