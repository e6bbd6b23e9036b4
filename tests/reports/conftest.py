import pytest

from metrics.figures.style import Chart

_IMAGES = {}


@pytest.fixture
def each_figure_rendered_once(monkeypatch):
    """For tests of a report's words. All figures are still built, but their pixels take most of the time."""
    render = Chart.render

    def render_once(chart, file_format):
        if (key := (chart.name, file_format)) not in _IMAGES:
            _IMAGES[key] = render(chart, file_format)
        return _IMAGES[key]

    monkeypatch.setattr(Chart, "render", render_once)
