from playwright.sync_api import expect

from tests.weights.files import SAVED, recording_of

DROP = """([name, bytes]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(bytes)], name));
    return transfer;
}"""


def drop(page, name, content):
    page.dispatch_event("#upload", "drop", {"dataTransfer": page.evaluate_handle(DROP, [name, list(content)])})


def test_a_cleanrl_state_dict_gets_from_the_drop_to_a_verdict(page):
    page.goto("/networks/new/")
    drop(page, "agent.cleanrl_model", (SAVED / "cleanrl_cart_pole.pt").read_bytes())
    expect(page.get_by_role("radio")).to_have_count(2)
    expect(page.get_by_role("radio", checked=True)).to_have_count(0)
    page.get_by_role("radio", name="actor 4 → 8 → 8 → 2").check()
    page.get_by_role("button", name="Read it this way").click()
    expect(page.get_by_role("alert").filter(has_text="does not say what stands between")).to_be_visible()
    page.get_by_label("Activation between the layers").select_option("Tanh")
    page.get_by_role("button", name="Read it this way").click()
    expect(page.get_by_role("heading", name="agent.cleanrl_model", exact=True)).to_be_visible()
    page.get_by_role("button", name="CartPole", exact=True).click()
    page.get_by_role("button", name="Verify lasts_an_episode").click()
    expect(page.get_by_role("heading", name="Violated")).to_be_visible(timeout=300_000)  # the run's own limit
    expect(page.locator("#live")).to_contain_text("the policy is actor (4 → 8 → 8 → 2), with tanh between its layers")


def test_a_recording_fills_in_the_choice_and_refuses_another(page):
    page.goto("/networks/new/")
    drop(page, "policy.pth", (SAVED / "rl_games.pt").read_bytes())
    expect(page.get_by_text("behind rl_games's normaliser").first).to_be_visible()
    drop(page, "episodes.csv", recording_of("rl_games.pt"))
    expect(page.get_by_label("Activation between the layers")).to_have_value("elu")
    page.get_by_label("Activation between the layers").select_option("ReLU")
    page.get_by_role("button", name="Read it this way").click()
    expect(page.get_by_role("alert").filter(has_text="does not give the recorded actions")).to_be_visible()
    page.get_by_role("button", name="Read it this way").click()
    expect(page.get_by_text("It gives all 12 recorded actions compared")).to_be_visible()
