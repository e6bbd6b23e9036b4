"""One series in seeded random layouts. Each is read right, refused with a cure, or says what it assumed."""

import re

import pytest

from random_layouts import FILE, LAYOUTS, Layout
from series_files import read
from support import first_are_quick
from sweep.errors import InputError


def options_needed(layout):
    """Follows each refusal and each printed assumption, as a user who knows the file would."""
    layout.write()
    given = {}
    while True:
        try:
            values, origin = read(FILE, layout.day, layout.signal, study_zone=layout.study_zone, **given)
        except InputError as error:
            text = str(error)
        else:
            if values == pytest.approx(layout.truth()):
                assert layout.note in " ".join(origin.notes)
                return set(given)
            # The user corrects only what was assumed wrongly.
            is_right = f"marks the {layout.stamp} of"
            text = " ".join(line for line in [*origin.assumptions, *origin.notes] if is_right not in line)
        named = set(re.findall(rf"data\.{layout.signal}\.(\w+)", text)) & layout.options.keys() - given.keys()
        assert named, f"with {given}: {text or 'silently wrong'}"
        given |= {key: layout.options[key] for key in named}


@pytest.mark.parametrize("seed", first_are_quick(50, range(150)))
def test_a_plain_table_needs_options_only_for_what_it_leaves_open(seed):
    layout = Layout(seed)
    assert options_needed(layout) <= layout.left_open()


@pytest.mark.parametrize("seed", first_are_quick(2, range(6)))
@pytest.mark.parametrize("kind", LAYOUTS)
def test_each_odd_layout_has_a_way_in(kind, seed):
    options_needed(kind([seed, *kind.__name__.encode()]))
