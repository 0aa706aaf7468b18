import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge import InputError
from cellgauge.bus.patterns import expand
from cellgauge.onboarding.shorthand import patterns_for


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("C{08..10}", "C08|C09|C10"),
        ("C{3..1}", "C3|C2|C1"),
        ("V_{1..2}_{A..B}", "V_1_A|V_1_B|V_2_A|V_2_B"),
        ("V{1..2} @ M={0..3..3}", "V1 @ M=0|V2 @ M=0|V1 @ M=3|V2 @ M=3"),
        ("V @ B={1..2}, O=0x10", "V @ B=1 O=16|V @ B=2 O=16"),
    ],
)
def test_a_pattern_expands_in_cell_order_and_can_be_written_back(pattern, names):
    refs = expand([pattern])
    assert "|".join(map(str, refs)) == names
    assert expand(patterns_for(refs)) == refs


@pytest.mark.parametrize("pattern", ["C{1..999999999}", "{1..999}" * 9, "C{1..999} @ M={1..999}"])
def test_a_huge_pattern_is_refused_before_it_is_expanded(pattern):
    with pytest.raises(InputError, match="limit of 10,000"):
        expand([pattern])


@given(st.text("C{}.,@= 019x-A", max_size=20))
def test_any_pattern_gives_signals_or_a_clear_error(pattern):
    try:
        assert expand([pattern])
    except InputError as error:
        assert repr(pattern) in str(error)
