"""The page in a real browser."""

import shutil
from dataclasses import replace

import pytest
from tools.report import logs

from tailsitter.flight_log import Event
from tailsitter.tools.report.outputs import write_flight

MARKUP = '</title></script><!--<img src=x onerror="window.ran=1"> <a href="x">a</a> <b>&amp;</b> %{x}'
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
TIME_RANGES = "[...document.querySelectorAll('.timeline .plot')].map(plot => plot.layout.xaxis.range)"


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip(f"needs one of {', '.join(BROWSERS)} on the PATH")
    with sync_api.sync_playwright() as playwright:
        # The flag allows WebGL without a graphics card.
        yield playwright.chromium.launch(executable_path=executable, args=["--enable-unsafe-swiftshader"])


def visit(browser, folder, width):
    """The drawn page, and a list that gathers its errors and requests."""
    address, complaints = (folder / "report.html").as_uri(), []
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: request.url != address and complaints.append(request.url))
    page.goto(address)
    page.wait_for_selector("body.drawn")
    return page, complaints


@pytest.fixture(scope="module")
def opened(browser, airframe, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    log = replace(logs.circling(), reason=MARKUP, events=[Event(2.5, MARKUP)])
    write_flight(folder, log, airframe, logs.route(), MARKUP)
    return visit(browser, folder, width=1280)


@pytest.fixture
def page(opened):
    page, complaints = opened
    yield page
    assert complaints == []


def test_every_plot_is_drawn_without_an_error_or_a_request(page):
    timelines = page.locator(".timeline").all()
    assert len(timelines) == 8
    for timeline in timelines:
        assert timeline.locator(".xy path.js-line").last.bounding_box()["width"] > 500
    assert page.locator("path.box").count() == 5
    assert page.locator(".scene canvas").count() == 1
    assert page.locator(".no-webgl").count() == 0


def test_a_layer_of_the_map_can_be_shown(page):
    page.locator(".scene .legend .traces", has_text="Overhead").locator(".legendtoggle").click()
    page.wait_for_function("() => document.querySelector('.scene .plot').data.every(t => t.visible != 'legendonly')")
    assert page.evaluate("document.querySelector('.scene .plot').data.find(t => t.name == 'Overhead').visible") is True


def test_the_users_text_stays_text(page):
    assert page.title().startswith(MARKUP)
    for place in ("h1", ".status span", "section:last-child td.text"):
        assert page.text_content(place) == MARKUP
    page.locator(".timeline .nsewdrag").first.hover()
    assert MARKUP in page.locator(".hovertext").filter(has_text="onerror").text_content()
    assert page.locator("main img, main b, main a").count() == 0
    assert page.evaluate("window.ran") is None


def test_timelines_zoom_and_reset_together(page):
    area = page.locator(".timeline .nsewdrag").nth(2)
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_function(f"{TIME_RANGES}.every(range => range[0] > 0)")
    assert page.evaluate(TIME_RANGES) == [pytest.approx([1, 3], abs=0.02)] * 8
    page.locator(".timeline .nsewdrag").nth(3).dblclick()
    page.wait_for_function(f"{TIME_RANGES}.every(range => range[0] < 0.5)")
    assert page.evaluate(TIME_RANGES) == [[0, 5]] * 8


def test_a_flight_with_nothing_to_show_fits_a_phone(browser, airframe, tmp_path):
    write_flight(tmp_path, logs.on_the_stand(), airframe, logs.route(), "a_long_name_" * 10)
    page, complaints = visit(browser, tmp_path, width=375)
    assert page.text_content(".badge") == "Stopped"
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert complaints == []
