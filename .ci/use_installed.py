"""Uses an installed whirlweb as its user would. Run it with that environment's Python, outside the checkout."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import whirlweb
from networks.examples.catalogue import EXAMPLES

WHIRL = Path(sys.executable).with_name("whirl")
INSTALLED = Path(whirlweb.__file__).parents[1]
EXAMPLE = EXAMPLES[0]


def check_files(source: Path) -> None:
    assert INSTALLED.is_relative_to(sys.prefix), INSTALLED
    missing = []
    for folders, home in (("whirlweb networks verification", INSTALLED), ("templates static", INSTALLED / "whirlweb")):
        tracked = subprocess.check_output(["git", "ls-files", *folders.split()], cwd=source, text=True)
        missing += [name for name in tracked.splitlines() if not (home / name).exists()]
    assert not missing, f"Not installed: {missing}"


def check_verify(folder: Path) -> None:
    command = [WHIRL, "verify", EXAMPLE.spec, "--property", EXAMPLE.property, "--json", "--html", folder / "out.html"]
    [result] = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)["results"]
    assert result["verdict"] == EXAMPLE.verdict, result
    assert EXAMPLE.property in (folder / "out.html").read_text()


def check_beside_a_users_modules(folder: Path) -> None:
    """Each of these has a name that one of our apps has too. Ours must neither run it nor hide it."""
    for number, file in enumerate(["networks.py", "networks/errors.py", "networks/actor.py"]):
        project, module = folder / f"project-{number}", file.removesuffix(".py").replace("/", ".")
        (project / file).parent.mkdir(parents=True)
        (project / file).write_text("print('mine')")
        verify = f"print(whirlweb.Verifier({str(EXAMPLE.spec)!r}).verify({EXAMPLE.property!r}).verdict)"
        (project / "train.py").write_text(f"import whirlweb\n{verify}\nimport {module}")
        printed = subprocess.check_output([sys.executable, "train.py"], cwd=project, text=True)
        assert printed.split() == [EXAMPLE.verdict, "mine"], printed
        environment = os.environ | {"WHIRL_HOME": str(folder / "home")}
        printed = subprocess.check_output([sys.executable, "-m", "whirlweb", "check"], cwd=project, env=environment)
        assert b"mine" not in printed


def check_serve(folder: Path) -> None:
    environment = os.environ | {"WHIRL_HOME": str(folder / "home"), "PORT": "0", "WHIRL_NICENESS": "0"}
    with subprocess.Popen([WHIRL, "serve"], env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            browse(next(line.strip() for line in server.stdout if "/sign-in/" in line))
        finally:
            server.terminate()


def browse(sign_in_link: str) -> None:
    site, browser = sign_in_link.partition("/sign-in/")[0], build_opener(ProxyHandler({}), HTTPCookieProcessor())
    home = browser.open(sign_in_link).read().decode()
    token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', home)[1]
    run = browser.open(f"{site}/examples/{EXAMPLE.slug}/", urlencode({"csrfmiddlewaretoken": token}).encode()).url
    deadline = time.monotonic() + 120
    while f"<title>{EXAMPLE.verdict.capitalize()}" not in (page := browser.open(run).read().decode()):
        assert time.monotonic() < deadline, page
        time.sleep(0.2)
    assets = set(re.findall(r'"(/static/[^"]+)"', home + page))
    assert assets and all(browser.open(site + asset).read() for asset in assets)


if __name__ == "__main__":
    check_files(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as scratch:
        check_verify(Path(scratch))
        check_beside_a_users_modules(Path(scratch))
        check_serve(Path(scratch))
    print(f"whirl verify and whirl serve work as installed on Python {sys.version.split()[0]}.")
