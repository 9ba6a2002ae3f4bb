"""An example's note describes only what is on its page."""

import pytest

from networks.examples.catalogue import example
from whirlweb.core.engine.options import Options


@pytest.mark.parametrize(
    ("slug", "options", "verdict"),
    [("mountain-car", Options(), "violated"), ("congestion-backs-off", Options(engine="paper", max_k=1), "unknown")],
    ids=["without its map", "without its proof"],
)
def test_an_example_that_is_run_with_other_options_has_no_note(slug, options, verdict, signed_in, finished_run):
    entry = example(slug)
    run = finished_run(entry.spec, entry.network, entry.property, options=options)
    assert run.verdict == verdict and "What to notice" not in signed_in.get(run.get_absolute_url()).text
