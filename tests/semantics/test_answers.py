import pytest

from tests.semantics.answers import answers

ANSWERS = list(answers())


def named(answer):
    return f"{answer.spec.source}:{answer.name}"


@pytest.mark.parametrize("answer", ANSWERS, ids=named)
def test_the_verdict_is_the_one_worked_out_on_paper(answer, cases):
    answer.check(cases, timeout=0.4 if answer.may_give_up else 120)


@pytest.mark.parametrize("answer", [answer for answer in ANSWERS if 1 < int(answer.facts.get("k", 0)) < 9], ids=named)
def test_the_plain_loop_finds_the_shortest_counterexample(answer, cases):
    answer.check(cases, timeout=120, engine="paper")
