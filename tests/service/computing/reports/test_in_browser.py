import pytest

from service.computing.kinds import KINDS
from service.computing.reports import render_report
from tests.service.computing.reports.samples import AWKWARD_NAMES, answer_to, request_for

# Hovers over the first points of every trace, and gives the tooltips' texts.
_TOOLTIPS = """() => {
  const texts = [];
  for (const chart of document.querySelectorAll(".chart"))
    for (const [curveNumber, trace] of chart.data.entries())
      for (const pointNumber of (trace.hovertext?.slice(0, 12) ?? [0]).keys()) {
        if (trace.type === "heatmap") continue;
        Plotly.Fx.unhover(chart);
        Plotly.Fx.hover(chart, [{ curveNumber, pointNumber }]);
        texts.push(chart.querySelector(".hoverlayer").textContent);
      }
  return texts;
}"""


def show(tab, folder, kind, answer=None):
    answer = answer or answer_to(kind, request_for(kind, AWKWARD_NAMES))
    file = folder / "report.html"
    file.write_text(render_report(kind, answer), "utf-8")
    tab.goto(file.as_uri())
    tab.wait_for_selector("body[data-drawn]")
    return file


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_report_draws_alone_and_shows_names_as_text(tab, tmp_path, kind):
    file = show(tab, tmp_path, kind)
    for chart in tab.locator(".chart").all():
        assert chart.locator(".point, .scatterlayer .js-line, .hm image").count()
    assert tab.locator(".bartext:visible").count() == tab.locator(".barlayer .point").count()
    labels = set(tab.locator(".ytick text, .legendtext").all_text_contents())
    tooltips = "\n".join(tab.evaluate(_TOOLTIPS))
    assert len(labels & set(AWKWARD_NAMES)) >= (7 if kind in ("backtest", "frontier", "path") else 12)
    assert all(name in tooltips for name in labels & set(AWKWARD_NAMES))
    assert tab.locator("main a:not([download]), main img, main script").count() == 0
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    assert tab.errors == []
    assert [url for url in tab.asked if not url.startswith("data:")] == [file.as_uri()]


def test_the_policy_stops_any_other_script(tab, tmp_path):
    file = show(tab, tmp_path, "hedge")
    file.write_text(
        file.read_text("utf-8").replace("<main>", "<main><script>window.ran = 1</script>"), "utf-8"
    )
    tab.reload()
    tab.wait_for_selector("body[data-drawn]")
    assert tab.evaluate("window.ran") is None
    assert "Content Security Policy" in tab.errors[0]


def test_a_group_with_a_long_and_a_short_member_has_bars_like_the_others(tab, tmp_path):
    answer = answer_to("optimize", request_for("optimize", list("ABCDE")))
    answer["weights"] = {"A": 0.6, "B": 0.5, "C": 0.3, "D": 0.2, "E": -0.6}
    answer["groups"] = [{"weight": 0.6, "assets": ["A", "E"]}]
    show(tab, tmp_path, "optimize", answer)
    bars = tab.get_by_role("figure", name="Weights").locator(".barlayer .point path").all()
    heights = [bar.bounding_box()["height"] for bar in bars]
    assert heights == pytest.approx([heights[-1]] * 5, abs=1.5)
