import re

from django.conf import settings
from playwright.sync_api import expect

from tests.deployment.workload import SPEC
from tests.fixtures.processes import wait_for
from verification import services
from whirlweb.core.engine.options import Options
from whirlweb.sharing.services import create_link

# The identity network, so y <= limit holds from limit = 3 up, whatever the noise.
LIMITS = """
whirl: 1
parameters: {limit: 3.5}
state:
  x: {inputs: 0, range: [0, 10]}
  noise: {range: [0, 1]}
other_inputs: 0
outputs: {y: 0}
assume: x <= 3 and noise == 0
properties:
  plain: {always: y <= limit}
  searched: {always: y <= limit, search: {parameter: limit, between: [0, 10], precision: 0.01}}
  swept: {always: y <= limit, sweep: {parameter: limit, from: 0.5, to: 4.5, step: 1}}
"""


def test_a_sweep_opens_each_value_and_a_search_brackets_its_limit(page, network, make_spec, queue_run):
    spec = make_spec(LIMITS, network)
    swept, searched = queue_run(spec, "swept"), queue_run(spec, "searched")
    page.goto(swept.get_absolute_url())
    expect(page.locator(".sweep .badge")).to_have_text(["Violated: 0.5 to 2.5", "Proved: 3.5 to 4.5"])
    page.locator(".strip a[href]").nth(1).click()
    expect(page.get_by_role("heading", name="Counterexample at limit = 1.5")).to_be_visible()
    page.get_by_label("Your comment").fill("Only here")
    page.get_by_label("About step 0").check()
    page.get_by_role("button", name="Comment", exact=True).click()
    expect(page.locator(".trace .comment-mark")).to_have_count(2)
    page.goto(swept.get_absolute_url())
    expect(page.locator("#comment-count")).to_have_text("1 comment")
    expect(page.locator(".trace .comment-mark")).to_have_count(0)
    page.get_by_role("link", name="on step 0 at limit = 1.5").click()
    expect(page.get_by_role("heading", name="Counterexample at limit = 1.5")).to_be_visible()
    page.get_by_label("Value of limit").select_option(label="4.5: proved")
    page.get_by_role("button", name="Show").click()
    expect(page.locator(".sweep .notice")).to_contain_text("Proved at limit = 4.5")
    expect(page.get_by_role("heading", name="Counterexample")).to_have_count(0)

    page.goto(searched.get_absolute_url())
    expect(page.locator(".invariant")).to_contain_text(re.compile(r"With limit = (3|2\.9999).*y is at most limit"))
    expect(page.get_by_role("heading", name=re.compile(r"Counterexample at limit = 2\.99"))).to_be_visible()
    page.get_by_role("button", name="Make it a lemma").click()
    expect(page.get_by_text("The invariant is now a lemma of plain")).to_be_visible()


def test_a_queued_run_counts_down_its_place_and_then_starts(page, network, make_spec, queue_run):
    spec, endless = make_spec(SPEC, network), Options(engine="paper", max_k=1_000_000)
    holders = [queue_run(spec, "far_off", options=endless) for _ in range(settings.WHIRL_SLOTS)]
    first, second, last = (queue_run(spec, "near") for _ in range(3))
    wait_for(lambda: last.place == 3, "every slot to be taken")
    page.goto(last.get_absolute_url())
    for run, sentence in (first, "Number 3 in the queue."), (second, "Number 2 in the queue."):
        expect(page.locator(".verdict")).to_contain_text(sentence)
        services.cancel_run(run=run)
    expect(page.locator(".verdict")).to_contain_text("This run starts next.")
    for run in holders:
        services.cancel_run(run=run)
    expect(page.locator(".verdict h2")).to_have_text("Violated")


def test_what_mattered_is_one_click_from_a_proof(page, network, make_spec, queue_run):
    page.goto(queue_run(make_spec(LIMITS, network), "plain").get_absolute_url())
    page.get_by_role("button", name="Find what mattered").click()
    expect(page.locator(".proof")).to_contain_text("It holds whatever noise may be")


def test_a_shared_comparison_fills_while_a_visitor_watches(new_page, owner, network, upload, make_spec):
    # The toy network's answers leave this range.
    spec = make_spec(LIMITS.replace("y <= limit}", "0 <= y <= limit}"), network)
    networks = [network, upload("toy.onnx")]
    batch = services.start_batch(
        user=owner, revision=spec.latest, networks=networks, property_names=["plain", "searched"]
    )
    visitor = new_page()
    visitor.goto(create_link(subject=batch, user=owner).get_absolute_url())
    plain, searched = (visitor.locator("tbody tr").nth(row) for row in range(2))
    expect(plain.locator(".badge")).to_have_text(["Proved", "Violated"])
    expect(plain).to_contain_text("The networks disagree")
    expect(searched.locator(".finding").first).to_contain_text(re.compile(r"limit: proved at .*, violated at 2\.99"))
    plain.get_by_role("link").last.click()
    expect(visitor.get_by_role("heading", name="Counterexample")).to_be_visible()
    visitor.get_by_role("link", name="Table of results").click()
    expect(visitor.locator("h1")).to_have_text(batch.name)


def test_an_open_page_learns_of_the_end_of_its_run(page, network, make_spec, queue_run):
    endless = Options(engine="paper", max_k=10**6)
    run = queue_run(make_spec("counter.yaml", network), "needs_an_invariant", options=endless)
    page.goto(run.get_absolute_url())
    expect(page.locator(".ladder").first).to_be_visible()
    page.get_by_label("Your comment").fill("Half a thought")
    page.expected_errors.append("ERR_")
    page.route("**/live/", lambda route: route.abort())
    expect(page.locator("[data-elapsed]")).to_contain_text("Last heard of at")
    page.unroute("**/live/")
    expect(page.locator("[data-elapsed]")).to_contain_text("of at most")
    services.cancel_run(run=run)
    expect(page).to_have_title(re.compile("^Cancelled"))
    expect(page.get_by_role("link", name="Run again")).to_be_visible()
    expect(page.get_by_label("Your comment")).to_have_value("Half a thought")
