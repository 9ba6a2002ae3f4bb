from playwright.sync_api import expect

from tests.browser.editor import Editor
from tests.web.test_environments import FALLING, HALVES, HALVING


def test_a_proof_shows_green_only_while_no_recording_contradicts_its_own_equations(
    page, make_spec, upload, cases, tmp_path
):
    def check(name, content):
        with page.expect_navigation():
            page.get_by_label("Check recorded episodes").set_input_files(
                {"name": name, "mimeType": "text/csv", "buffer": content}
            )

    spec = make_spec(HALVES, upload(cases / "identity.onnx"))
    notices = page.get_by_role("note", name="Check against recordings")
    page.goto(spec.get_absolute_url())
    check("falling.csv", FALLING)
    check("halving.csv", HALVING)
    expect(notices).to_contain_text(["explains all 2 recorded steps", "x is 7, but the spec makes it 4"])
    editor = Editor(page).open(spec, "properties", "halving")
    run = editor.verify("proved")
    result = page.url
    expect(notices).to_contain_text("a verdict may not be true of the real system")
    (report := tmp_path / "report.html").write_text(page.request.get(f"/runs/{run}/result.html").text())
    page.goto(report.as_uri())
    expect(page.locator(".notice.warning")).to_contain_text("x is 7, but the spec makes it 4")
    page.goto(spec.get_absolute_url())
    with page.expect_navigation():
        page.get_by_role("button", name="Withdraw this file").click()
    page.goto(result)
    expect(notices).to_contain_class("success")
