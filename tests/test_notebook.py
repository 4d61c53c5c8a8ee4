import base64
import math
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from ldtransport import Estimate
from ldtransport import notebook as nb


@pytest.fixture
def shown(monkeypatch):
    """What has been displayed, as a list of MIME bundles."""
    bundles = []
    monkeypatch.setattr(nb, "display", lambda bundle, **options: bundles.append(bundle))
    return bundles


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (Estimate(1.2345, 0.02), "", "1.234 ± 0.020"),
        (Estimate(1.26, 0.21), ".1f", "1.3 ± 0.2"),
        (np.float32(1 / 3), "", "0.333333"),
        (np.int64(12345678), "", "12345678"),
        (0.256, ".0%", "26%"),
        ("words", "", "words"),
    ],
)
def test_say_formats_for_the_prose_and_for_jupyter(shown, value, spec, text):
    nb.say("x", value, spec)
    assert shown == [
        {"application/papermill.record/text/plain": repr(text), "text/plain": f"x = {text}"}
    ]


@pytest.mark.parametrize(
    ("elapsed", "text"), [(0.2, "1 second"), (45, "45 seconds"), (200, "3 minutes")]
)
def test_running_time_counts_from_setup(shown, monkeypatch, elapsed, text):
    with matplotlib.rc_context():
        monkeypatch.setattr(nb.time, "monotonic", lambda: 1000.0)
        nb.setup()
    monkeypatch.setattr(nb.time, "monotonic", lambda: 1000.0 + elapsed)
    nb.running_time()
    assert shown[0]["text/plain"] == f"running-time = {text}"


def test_agree_allows_the_errors_of_both_and_the_slack():
    a = Estimate(0.0, 0.3)
    nb.agree(a, Estimate(1.99, 0.4))
    nb.agree(2.49, Estimate(0.0, 0.5), slack=0.5)
    for b, options in [(2.01, {}), (-2.01, {}), (0.6, {"sigmas": 1}), (2.51, {"slack": 0.5})]:
        with pytest.raises(AssertionError, match="differ by"):
            nb.agree(a, Estimate(b, 0.4), **options)


@pytest.mark.parametrize("bad", [math.nan, Estimate(0.0, math.nan), Estimate(0.0, math.inf)])
def test_nothing_agrees_with_a_meaningless_value(bad):
    with pytest.raises(AssertionError):
        nb.agree(bad, 0.0)


def test_sigmas_knows_correlations_and_exact_values():
    a = Estimate(1.0, 0.5)
    assert nb.sigmas(2 * a, a) == 2.0
    assert nb.sigmas(a, a) == 0.0
    assert nb.sigmas(1.0, 2.0) == math.inf


def test_bars_and_bands_span_one_standard_error():
    ax, estimates = Figure().subplots(), [Estimate(1.0, 0.5), 3.0]
    (bars,) = nb.errorbar(ax, [0, 1], estimates, fmt="s").lines[2]
    assert [bar[:, 1].tolist() for bar in bars.get_segments()] == [[0.5, 1.5], [3.0, 3.0]]
    assert nb.band(ax, [0, 1], iter(estimates)).get_ydata().tolist() == [1.0, 3.0]
    assert set(ax.collections[-1].get_paths()[0].vertices[:, 1]) == {0.5, 1.5, 3.0}


def test_table_is_markdown_and_refuses_ragged_rows(shown):
    nb.table(["$|x|$", "y"], [(1 / 3, Estimate(1.0, 0.5)), (None, 2)])
    assert shown[0]["text/markdown"].replace("\xa0", " ").splitlines() == [
        r"| $\|x\|$ | y |",
        "| :-- | :-- |",
        "| 0.333333 | 1.00 ± 0.50 |",
        "|  | 2 |",
    ]
    with pytest.raises(ValueError, match="2 columns, but a row has 1"):
        nb.table(["x", "y"], [[1]])


def test_slider_holds_every_frame_and_prints_the_still(shown):
    def figure(frames, still):
        fig = Figure(figsize=(3, 2))
        nb.slider(fig, fig.subplots().set_title, frames, still)
        return shown[-1]

    bundle = figure("abc", 1)
    images = re.findall(r'base64,([^"]+)"[^>]*display:(\w+)', bundle["text/html"])
    assert [display for _, display in images] == ["none", "inline", "none"]
    assert len({data for data, _ in images}) == 3
    assert base64.b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert bundle["image/png"] == figure("b", -1)["image/png"] != figure("abc", -1)["image/png"]
    with pytest.raises(ValueError, match="one of the 3 frames"):
        figure("abc", 3)
