from whirlweb.core.report.verdict.ladder import MOST_ROWS, progress_of
from whirlweb.core.results.events import Answered, Checking, Cleared, Probed, event_json


def progress(*events, running=False):
    return progress_of([e if isinstance(e, dict) else event_json(e) for e in events], running=running)


def words(ladder):
    return {rung.ks: [cell and cell.words for cell in rung.cells] for rung in ladder.rungs}


def test_each_query_shows_its_answer_solver_and_time():
    events = [Answered(1, "bmc", "unsat", "bounds", 0.002), Answered(1, "induction", "sat", "marabou", 1.5)]
    [ladder] = progress(*events, Checking(2, "bmc"), running=True).ladders
    assert words(ladder) == {"1": ["None", "Not yet"], "2": ["Working", None]}
    assert [cell.detail for cell in ladder.rungs[0].cells] == ["unsat · bounds · 2 ms", "sat · marabou · 1.5 s"]


def test_a_failed_induction_step_never_looks_like_a_violation():
    [ladder] = progress(Answered(1, "bmc", "sat", "attack", 0), Answered(1, "induction", "sat", "attack", 0)).ladders
    assert [cell.tone for cell in ladder.rungs[0].cells] == ["violated", "cancelled"]


def test_a_query_that_the_end_of_the_run_cut_short_is_not_working():
    [ladder] = progress(Checking(1, "bmc")).ladders
    assert words(ladder) == {"1": ["Stopped"]}


def test_a_long_ladder_folds_its_middle_but_shows_an_exception():
    events = [Answered(k, "bmc", "unknown" if k == 400 else "unsat", "bounds", 0.001) for k in range(1, 1001)]
    [ladder] = progress(*events).ladders
    assert list(words(ladder)) == ["1", "2", "3", "4–399", "400", "401–997", "998", "999", "1000"]


def test_a_ladder_whose_answers_keep_changing_stays_short():
    [ladder] = progress(*(Answered(k, "bmc", ["unsat", "unknown"][k % 2], "highs", 0) for k in range(1, 500))).ladders
    assert len(ladder.rungs) <= MOST_ROWS


def test_side_questions_get_ladders_of_their_own_after_the_property():
    events = [Answered(1, "bmc", "sat", "attack", 0, "vacuity"), Answered(1, "bmc", "unsat", "bounds", 0)]
    own, side = progress(*events).ladders
    assert (own.title, words(own)) == ("The property", {"1": ["None"]})
    assert side.rungs[0].cells[0].tone == "success"


def test_each_probe_and_each_attempt_starts_afresh():
    first = [Answered(5, "bmc", "unsat", "bounds", 0), Cleared(5)]
    probed = progress(*first, Probed("p", 1, "proved"), Checking(1, "bmc"), running=True)
    assert words(probed.ladders[0]) == {"1": ["Working"]}
    resumed = progress(*first, {"type": "started", "attempt": 2})
    assert (resumed.ladders, resumed.resumed) == ([], True)
