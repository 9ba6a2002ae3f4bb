"""From a network's page, by the one command, to the editor; and again after the code has changed."""

import re
import shlex
import shutil
from pathlib import Path

from playwright.sync_api import expect

from networks.examples.catalogue import FOLDER
from whirlweb.cli import importing
from whirlweb.teams.tokens import issue_token

OWN = "  keeps_its_distance: {always: gap >= 7, horizon: states, probability: 0.999}\n"


def test_the_command_on_a_networks_page_leads_to_the_editor_and_keeps_properties(
    page, owner, team, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WHIRL_TOKEN", issue_token(membership=owner.memberships.get(), name="Tests"))
    shutil.copy(FOLDER / "cruise.onnx", ".")
    code = (FOLDER / "cruise_env.py").read_text().replace("CruiseEnv", "MyEnv")
    Path("my_env.py").write_text(code)
    page.goto("/networks/new/")
    page.locator("input[type=file][name=files]").set_input_files("cruise.onnx")
    command = shlex.split(page.locator("#import-command").inner_text())

    assert importing.run(command[2:]) == 0
    [address] = re.findall(r"revision 1\. Open it in the editor: (\S+)", capsys.readouterr().err)
    page.goto(address)
    outcome = page.locator("aside .notice.success")
    expect(outcome).to_contain_text("Imported from my_env.py:MyEnv. This spec agrees with that code in")
    page.get_by_role("link", name="YAML").click()
    text = page.locator("#work textarea")
    text.fill(text.input_value() + OWN)
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.locator("#status")).to_contain_text("Saved as revision 2")

    Path("my_env.py").write_text(code.replace("lead_noise: float = 0.5", "lead_noise: float = 0.8"))
    assert importing.run([*command[2:], "--update", "my_env.yaml"]) == 0
    assert f"revision 3. Open it in the editor: {address}" in capsys.readouterr().err
    page.goto(address)
    expect(outcome).to_contain_text("The code has changed lead_noise from 0.5 to 0.8")
    latest = team.specs.get().latest.text
    assert OWN in latest and "lead_noise: 0.8" in latest and team.networks.count() == 1
    assert "lead_noise: 0.8" in Path("my_env.yaml").read_text()
