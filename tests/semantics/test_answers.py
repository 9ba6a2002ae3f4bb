import pytest

from tests.semantics.answers import answers

ANSWERS = list(answers())
SHALLOW = 8  # states: where `unknown` is right, the check must end by its depth, which no clock decides


def named(answer):
    return f"{answer.spec.source}:{answer.name}"


@pytest.mark.parametrize("answer", ANSWERS, ids=named)
def test_the_verdict_is_the_one_worked_out_on_paper(answer, cases):
    answer.check(cases, timeout=120, max_k=SHALLOW if answer.may_give_up else 1000)


@pytest.mark.parametrize("answer", [answer for answer in ANSWERS if 1 < int(answer.facts.get("k", 0)) < 9], ids=named)
def test_the_plain_loop_finds_the_shortest_counterexample(answer, cases):
    answer.check(cases, timeout=120, engine="paper")
