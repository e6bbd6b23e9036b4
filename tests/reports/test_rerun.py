"""A rerun keeps a report only if it is what would be made again."""

import pytest

from own_classes import HOME
from support import compute, report_page
from sweep.config.execution import ReportConfig
from sweep.storage.exports import has_current_report, write_tables
from sweep.storage.views import open_view

pytestmark = pytest.mark.usefixtures("each_figure_rendered_once")


def is_kept(*words, **config):
    folder = compute(*HOME, *words)[0]
    write_tables(folder, open_view(folder))
    return has_current_report(folder, ReportConfig(**config))


def test_a_report_is_kept_until_results_settings_code_or_figures_change(monkeypatch):
    folder = compute(*HOME)[0]
    assert not is_kept()
    report_page(folder)
    assert is_kept()
    assert not is_kept(tolerance_pct=3)
    with monkeypatch.context() as patch:
        patch.setattr("sweep.storage.exports.code_fingerprint", lambda: {"sweep source": "newer"})
        assert not is_kept()
    (folder.out / "figures/run.png").unlink()
    assert not is_kept()
    report_page(folder)
    (folder.out / "report.html").write_text("")
    assert not is_kept()
    report_page(folder)
    assert not is_kept("N=3")
