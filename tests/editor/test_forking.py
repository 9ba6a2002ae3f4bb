"""A fork checks what its run checked, with nothing left to set."""

import pytest
from django.urls import reverse

from verification.models import Run, StoredSpec
from whirlweb.core.spec.document import parse_spec

SPEC = """\
parameters: {top: 2, ends: [0, 1]}  # shared
state:
  x: {inputs: 0, range: ends}
outputs: {y: 0}
properties:
  shared: {always: y <= top}
  own: {always: y <= top, parameters: {top: 3}}
  searched: {always: y <= limit, search: {parameter: limit, between: [0, 4], precision: 0.1}}
"""


@pytest.fixture
def fork_of(signed_in):
    def fork(run):
        signed_in.post(reverse("run-fork", args=[run.pk]))
        return parse_spec(StoredSpec.objects.get(forked_from=run).latest.text)

    return fork


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("shared", {"top": 1e-7, "ends": [-1, 0.3]}), ("own", {"top": 1}), ("searched", {"limit": 2})],
)
def test_a_fork_has_the_parameters_that_its_run_set(name, overrides, network, make_spec, queue_run, fork_of):
    fork = fork_of(queue_run(make_spec(SPEC, network), name, overrides=overrides))
    assert fork.parameters(name) == parse_spec(SPEC).parameters(name) | overrides
    assert fork.document.properties[name].search is None and "# shared" in fork.text


def test_a_fork_has_the_output_that_its_run_used(two_tensors, upload, make_spec, queue_run, fork_of):
    run = queue_run(make_spec(SPEC, upload(two_tensors)), "shared", output="value")
    assert Run.objects.get().network.output != "value" and fork_of(run).output_tensor == "value"
