"""The findings that go with a sweep's design."""

from metrics.exploration.design import DESIGN, SampleDesign, SearchDesign
from metrics.exploration.findings import Findings
from metrics.exploration.sample import SampleFindings
from metrics.exploration.search import SearchFindings
from metrics.sizing.findings import SizeFindings
from metrics.view import SweepView


def findings_of(sweep: SweepView) -> Findings | None:
    """None for a sweep that has no ranges, or no finished run."""
    if sweep.design is None or sweep.ok.is_empty():
        return None
    match DESIGN.validate_python(sweep.design):
        case SampleDesign() as design:
            return SampleFindings(sweep, design)
        case SearchDesign() as design:
            return SearchFindings(sweep, design)
        case design:
            return SizeFindings(sweep, design)
