import sys

import psutil
import pytest

from tests.fixtures.processes import ROOT, Process, alive, wait_for
from tests.web import jobs
from whirlweb.common import sandbox
from whirlweb.common.errors import Refused

OWNER = """
import time
from tests.web import jobs
from whirlweb.common import sandbox
with sandbox.Child(jobs.with_a_solver, megabytes=1000) as child:
    while not (started := child.receive(1)):
        pass
    print("started", flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize(
    ("job", "caps", "message"),
    [
        (jobs.sleep, {"seconds": 0.2}, "longer than the 0.2 seconds"),
        (jobs.burst, {"megabytes": 100}, "more than the 100 MB"),
        (jobs.die, {}, "crashed"),
    ],
)
def test_work_that_goes_wrong_is_refused_and_the_next_call_works(job, caps, message):
    with pytest.raises(Refused, match=message):
        sandbox.call(job, **caps)
    assert sandbox.call(pow, 2, 5) == 32


def test_leaving_kills_the_child_and_what_it_started():
    with sandbox.Child(jobs.with_a_solver, megabytes=1000) as child:
        family = [psutil.Process(pid) for pid in wait_for(lambda: child.receive(1), "the child")]
        assert all(map(alive, family))
    wait_for(lambda: not any(map(alive, family)), "them to end", 20)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can kill a group when a pipe closes")
def test_killing_both_the_owner_and_the_fork_server_leaves_no_orphan():
    with Process([sys.executable, "-c", OWNER], cwd=ROOT) as owner:
        owner.wait_for_output("started")
        fork_server, *family = owner.descendants()
        assert len(family) == 2
        fork_server.kill()
        owner.kill()
        wait_for(lambda: not any(map(alive, family)), "them to end", 20)
