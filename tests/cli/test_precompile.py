from hvsfst.cli.precompile import compile_search
from hvsfst.search.compose import compose
from hvsfst.search.determinize import determinize


def test_the_smallest_model_compiles_the_kernels_that_real_ones_use(flights):
    """A second signature would be compiled all over again."""
    compile_search()
    before = [len(kernel.signatures) for kernel in (compose, determinize)]
    flights.decode([("flights to boston", 0.6), ("fare to austin", 0.4)])
    assert before == [len(kernel.signatures) for kernel in (compose, determinize)] == [1, 1]
