"""One series in seeded random layouts. Each is read right, refused with a cure, or says what it assumed."""

import re
from collections import Counter

import pytest

from random_layouts import FILE, LAYOUTS, Layout
from series_files import read
from support import first_are_quick
from sweep.errors import InputError


def outcome(layout):
    """Follows each refusal and each printed assumption, as a user who knows the file would."""
    layout.write()
    given = {}
    first = None
    while True:
        try:
            values, origin = read(FILE, layout.day, layout.signal, study_zone=layout.study_zone, **given)
        except InputError as error:
            text, kind = str(error), "refused"
        else:
            if values == pytest.approx(layout.truth()):
                assert layout.note in " ".join(origin.notes)
                return first or "right"
            text, kind = " ".join([*origin.assumptions, *origin.notes]), "assumed"
        named = set(re.findall(rf"data\.{layout.signal}\.(\w+)", text)) & layout.options.keys() - given.keys()
        assert named, f"with {given}: {text or 'silently wrong'}"
        given |= {key: layout.options[key] for key in named}
        first = first or kind


@pytest.mark.parametrize("batch", first_are_quick(1, range(3)))
def test_no_plain_table_is_silently_wrong(batch):
    outcomes = Counter(outcome(Layout(seed)) for seed in range(50 * batch, 50 * batch + 50))
    # Refusing everything would pass too.
    assert outcomes["right"] >= 10


@pytest.mark.parametrize("seed", first_are_quick(2, range(6)))
@pytest.mark.parametrize("kind", LAYOUTS)
def test_each_odd_layout_has_a_way_in(kind, seed):
    outcome(kind([seed, *kind.__name__.encode()]))
