"""Schemathesis sends a real server requests that it makes up from our own schema."""

import os
import subprocess
import sys

from tests.fixtures.processes import Server
from whirlweb.rest.root import api
from whirlweb.series.services import file_run
from whirlweb.sharing.services import create_link
from whirlweb.teams.tokens import issue_token

EXAMPLES = 4 * int(os.environ.get("WHIRL_SEEDS", 1))  # for each operation
CHECKS = "not_a_server_error,status_code_conformance,response_schema_conformance"


def test_no_request_makes_the_server_fail_or_break_its_schema(transactional_db, owner, run, work, tmp_path):
    series = file_run(run=run, name="A series", step=1).series
    work()
    link = create_link(subject=run, user=owner)
    secret = issue_token(membership=owner.memberships.get(), name="Schemathesis")
    # Real objects in the paths, or nearly every answer would be a 404.
    objects = {"networks": run.network, "specs": run.revision.spec, "runs": run, "series": series, "links": link}
    (tmp_path / "schemathesis.toml").write_text(
        "".join(
            f'[[operations]]\ninclude-path-regex = "^/api/v1/{kind}/"\nparameters = {{ "path.pk" = "{each.pk}" }}\n'
            for kind, each in objects.items()
        )
    )
    with Server() as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/api/v1/openapi.json"]
        command += ["--header", f"Authorization: Bearer {secret}", "--checks", CHECKS, "--seed", "1"]
        command += ["--phases", "fuzzing" if EXAMPLES == 4 else "coverage,fuzzing,stateful"]
        command += ["--max-examples", str(EXAMPLES), "--suppress-health-check", "all", "--request-timeout", "120"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr + server.log
        assert f"Tested: {sum(map(len, api.get_openapi_schema()['paths'].values()))}\n" in done.stdout  # all of them
        assert "Traceback" not in server.log and secret not in server.log
