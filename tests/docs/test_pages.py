"""Every page is followed from top to bottom, in a scratch folder that sees the checkout's files."""

import importlib
import re
import shlex
import textwrap
from pathlib import Path

import pytest
from django.core.management import get_commands
from ruamel.yaml import YAML

from whirlweb import Verifier, parse_spec
from whirlweb.cli import importing
from whirlweb.cli.arguments import parser
from whirlweb.cli.main import main
from whirlweb.core.spec.document import read_spec
from whirlweb.core.spec.expressions.translation import FUNCTIONS
from whirlweb.core.spec.reading.schema import Document, PropertyEntry, json_schema

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
VERDICT = re.compile(r"^[✓≈✗?∅] .*?: (?:proved|likely|violated|unknown|vacuous)", re.MULTILINE)
WHIRL = re.compile(r"(?:^|\s)(?:\S*whirl|\S*python3? manage\.py) ([a-z]+)([^|>&;#]*)")


def follow_spec(block):
    keys = YAML(typ="safe").load(block)
    if not isinstance(keys, dict):
        return
    if keys.keys() & (PropertyEntry.known_keys().keys() - Document.known_keys().keys()):
        block = f"properties:\n  fragment:\n{textwrap.indent(block, '    ')}"
    elif not keys.keys() & (Document.known_keys().keys() - {"name"}):
        return  # some other program's YAML
    spec = parse_spec(block)
    if name := re.match(r"# (\S+\.yaml)\n", block):
        Path(name[1]).write_text(block, encoding="utf-8")
    if spec.network and Path(spec.network).exists():
        verifier = Verifier(spec)
        for name in verifier.properties:
            assert verifier.meaning(name)


def follow_command(line, shown, capfd):
    if made := re.search(r"(?:^|\s)make (\w+)", line.partition("#")[0]):
        assert re.search(rf"^{made[1]}:", (ROOT / "Makefile").read_text(), re.MULTILINE), line
    if not (command := WHIRL.search(line.partition("#")[0])):
        return
    if command[1] in ("new", "conform"):
        follow_model_command(command[1], shlex.split(command[2]), shown, capfd)
        return
    if command[1] == "import":
        follow_import(shlex.split(command[2]), shown, capfd)
        return
    assert command[1] in {"verify", "schema", "help", *get_commands()}, line
    if command[1] != "verify" or "--help" in line:
        return
    arguments = shlex.split(command[2])
    request = parser().parse_args(arguments)
    if not request.spec.exists():
        return  # the reader's own file
    if all(path.exists() for path in request.network or [request.spec.parent / read_spec(request.spec).network]):
        status = main(arguments)
        printed = capfd.readouterr()
        assert status in (0, 1, 3) or printed.err.strip() == shown.strip(), f"{line}\n{printed.err}"
        assert set(VERDICT.findall(shown)) <= set(VERDICT.findall(printed.out)), line


def follow_model_command(name, arguments, shown, capfd):
    module = importlib.import_module(f"whirlweb.cli.{name}")
    request = module.parser().parse_args(arguments)
    if all(Path(path).exists() for path in (request.network, getattr(request, "spec", None)) if path):
        assert module.run(arguments) == int(shown.startswith("✗"))
        assert shown.strip() in capfd.readouterr().out


def follow_import(arguments, shown, capfd):
    """Only one that names the file to write, for the commands after it."""
    request = importing.parser().parse_args(arguments)
    if request.update and not request.server and Path(request.network).exists():
        assert importing.run(arguments) == 0
        said = capfd.readouterr().err
        assert all(line.removesuffix("…") in said for line in shown.splitlines())


def commands(block):
    """Each command, with the output that is shown for it."""
    block = block.replace("\\\n", " ")
    if block.startswith("$ "):
        return [session.partition("\n")[::2] for session in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]]
    return [(line, "") for line in block.splitlines()]


@each_page
def test_the_specs_commands_and_scripts_of_a_page_work(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name in ("tests", "networks", "docs"):
        Path(name).symlink_to(ROOT / name)
    names = {}
    for _, language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        block = textwrap.dedent(block)
        if language == "yaml":
            follow_spec(block)
        elif language in ("sh", "bash", "shell", "console"):
            for line, shown in commands(block):
                follow_command(line, shown, capfd)
        elif language == "python":
            script = compile(block, page.name, "exec")
            if "whirlweb" in names or "import whirlweb" in block:
                exec(script, names)


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_reference_names_every_key_function_and_option():
    reference = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs/spec.md").read_text(encoding="utf-8")))
    keys = set(re.findall(r'"(\w+)": \{', json_schema())) - {"items", "additionalProperties"}
    assert {key for key in keys if key.islower()} | set(FUNCTIONS) <= set(re.findall(r"\w+", reference))
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    assert set(re.findall(r"--[\w-]+", parser().format_help())) - {"--help"} <= set(re.findall(r"--[\w-]+", manual))
