from playwright.sync_api import expect

from tests.checkpoints.files import SAVED
from tests.conformance.recordings import as_csv, episodes_of


def test_a_checkpoint_is_proved_with_nothing_typed_and_its_model_is_checked(page, shared, tmp_path):
    checkpoint = shared / "corpus/zoo/checkpoints/ppo/CartPole-v1_1/CartPole-v1.zip"
    page.goto("/networks/new/")
    page.set_input_files("input[type=file]", checkpoint)
    page.get_by_role("button", name="CartPole", exact=True).click()
    (recording := tmp_path / "episodes.csv").write_bytes(as_csv(episodes_of(checkpoint, "CartPole-v1", 2, 100)))
    page.get_by_label("Check recorded episodes").set_input_files(recording)
    expect(page.locator("#model-check")).to_contain_text("explains all 200 recorded steps")
    page.get_by_role("button", name="Verify lasts_an_episode").click()
    expect(page.get_by_role("heading", name="Proved")).to_be_visible(timeout=300_000)  # the run's own limit
    expect(page.locator("#live")).to_contain_text("explains all 200 recorded steps")


def test_a_checkpoint_that_lacks_its_statistics_asks_for_them(page):
    def refused(name):
        page.goto("/networks/new/")
        page.set_input_files("input[type=file]", SAVED / f"{name}.zip")
        expect(page.get_by_role("alert").filter(has_text="trained with VecNormalize")).to_be_visible()

    refused("ppo_normalised")
    page.get_by_label("Add its VecNormalize file").set_input_files(SAVED / "ppo_normalised.pkl")
    expect(page.get_by_text("statistics in ppo_normalised.pkl are applied")).to_be_visible()
    refused("ppo_rewards_normalised")
    page.get_by_role("button", name="Its observations were not normalised").click()
    expect(page.get_by_text("No VecNormalize statistics are applied")).to_be_visible()
