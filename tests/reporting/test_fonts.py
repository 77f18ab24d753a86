import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from cosim.reporting.figures import fonts, gallery
from cosim.reporting.figures.canvas import Plot


def drawn(name, formats=("png", "pdf")):
    figure = Figure(figsize=(1, 1), layout="constrained")
    figure.add_subplot(xticks=[], yticks=[], title=name)
    return gallery._draw(iter([("Inputs", iter([Plot("profiles", "", "", figure)]))]), formats)[0].files


@pytest.fixture
def font_with_one_letter(tmp_path, monkeypatch):
    """It draws the letter for north as a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "north"])
    builder.setupCharacterMap({ord("北"): "north"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "north": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "north": (1000, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "triangle.ttf")
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    monkeypatch.setattr(fonts, "_installed", lambda: [str(tmp_path / "triangle.ttf")])


def test_an_installed_font_draws_what_the_usual_one_lacks(font_with_one_letter, monkeypatch, caplog):
    files = drawn("北")
    assert b"Triangle" in files["pdf"]
    assert not caplog.records
    monkeypatch.setattr(fonts, "_installed", list)
    in_boxes = drawn("北")
    assert files["png"] != in_boxes["png"]
    assert files["svg"] == in_boxes["svg"]


def test_letters_that_no_font_has_get_one_warning(monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_installed", list)
    drawn("北区", formats=())
    drawn("Süd \u2212 Ω")
    assert not caplog.records
    drawn("北区")
    (record,) = caplog.records
    assert "No installed font has the letters 北 区" in record.getMessage()
