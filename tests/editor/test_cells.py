import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from verification.editor.inputs.cells import blocks, from_runs, index_text, to_runs
from verification.editor.inputs.grids import input_grid
from verification.editor.inputs.variables import add_variable
from verification.editor.text.yaml_style import block_lines

SHAPES = st.lists(st.integers(1, 5), min_size=1, max_size=3).map(tuple)


@st.composite
def selections(draw):
    shape = draw(SHAPES)
    numbered = np.arange(math.prod(shape)).reshape(shape)
    if draw(st.booleans()):
        axes = [draw(st.lists(st.integers(0, length - 1), min_size=1, unique=True)) for length in shape]
        return shape, numbered[np.ix_(*axes)].ravel()
    return shape, np.array(draw(st.lists(st.sampled_from(numbered.ravel().tolist()), min_size=1, unique=True)))


def pick(array, index):
    return eval(f"array[{index}]", {"array": array})


@given(selections())
def test_numpy_reads_an_index_as_exactly_the_selected_cells(selection):
    shape, cells = selection
    assert pick(np.arange(math.prod(shape)).reshape(shape), index_text(cells, shape)).ravel().tolist() == cells.tolist()


@given(selections())
def test_blocks_and_runs_hold_exactly_the_marked_cells(selection):
    shape, cells = selection
    numbered = np.arange(math.prod(shape)).reshape(shape)
    picked = [cell for index in blocks(np.isin(numbered, cells)) for cell in np.ravel(pick(numbered, index))]
    assert sorted(picked) == from_runs(to_runs(cells), numbered.size).tolist() == sorted(cells)


@settings(max_examples=50)
@given(selection=selections(), several=st.booleans())
def test_a_new_window_is_bound_to_its_cells_in_their_order(analysed, selection, several):
    shape, cells = selection
    inputs = {"first": (2,), "second": shape} if several else shape
    cells = cells + 2 * several
    tree = {"whirl": "1"}
    add_variable(tree, "x", input_grid(analysed("whirl: 1", inputs)), cells, "0", "1", window=len(cells) > 1)
    [variable] = analysed(block_lines(tree, (), ""), inputs).system.variables
    assert np.atleast_1d(variable.inputs).tolist() == cells.tolist()


def test_usual_selections_get_the_usual_indexes():
    assert index_text(range(1, 30, 3), (30,)) == "1::3"
    assert index_text(range(29, 0, -3), (30,)) == "29::-3"
    assert index_text(range(16, 24), (6, 8)) == "2, :"
