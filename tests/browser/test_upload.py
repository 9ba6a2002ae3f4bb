import numpy as np
from playwright.sync_api import expect

from tests.browser.editor import Editor
from tests.checkpoints.files import zipped


def test_a_refused_file_gets_its_recipe_and_a_dropped_one_its_summary(page, cases):
    page.goto("/networks/new/")
    pickled = {
        "name": "policy.pt",
        "mimeType": "application/octet-stream",
        "buffer": zipped({"policy/data.pkl": b"\x80\x02}."}),
    }
    page.set_input_files("input[type=file]", pickled)
    expect(page.get_by_role("alert")).to_contain_text("policy.pt")
    expect(page.locator(".recipe pre").first).to_contain_text("torch.onnx.export")
    dropped = page.evaluate_handle(
        """(bytes) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], "toy.onnx"));
            return transfer;
        }""",
        list((cases / "toy.onnx").read_bytes()),
    )
    page.dispatch_event("#upload", "drop", {"dataTransfer": dropped})
    expect(page.get_by_role("heading", name="toy.onnx")).to_be_visible()
    expect(page.locator(".layers")).to_contain_text("ReLU")


def test_recorded_observations_name_the_inputs(page, upload, tmp_path):
    signal = np.random.default_rng(0).uniform(-1, 1, 100)
    np.save(tmp_path / "run.npy", np.lib.stride_tricks.sliding_window_view(signal, 3))
    editor = Editor(page).start(upload("weights.onnx"))
    page.get_by_label("Ranges from recorded observations").set_input_files(tmp_path / "run.npy")
    expect(page.locator("#proposals")).to_contain_text("sliding window")
    editor.press("Use all")
    expect(page.get_by_label("Sliding window", exact=True)).to_have_value("last")
    expect(page.locator("#preview")).to_contain_text("executions")
