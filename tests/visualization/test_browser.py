"""The real optuna-dashboard in headless Chromium, on a study filled by parallel workers."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import optuna
import pytest
from playwright.sync_api import expect, sync_playwright

from optuna_nsma import explain
from optuna_nsma._command.main import main
from tests.command import cases
from tests.helpers import ROOT, distinct, free_port, places, run_seeded


@pytest.fixture
def page(unavailable):
    browser = shutil.which(os.environ.get("NSMA_TEST_BROWSER", "chromium"))
    if browser is None:
        unavailable("no browser: chromium is not on PATH, and NSMA_TEST_BROWSER names none")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser, args=["--disable-quic"])
        page = chromium.new_page(viewport={"width": 1024, "height": 1500})
        page.route(
            lambda url: not url.startswith(("http://127.0.0.1:", "file:")),
            lambda route: route.fulfill(body=""),
        )
        yield page
        chromium.close()


@pytest.fixture
def dashboard(tmp_path):
    run_seeded(ROOT / "examples/parallel.py", "--workers", 4, "--trials", 10, cwd=tmp_path)
    url, port = f"sqlite:///{tmp_path}/parallel.db", free_port()
    command = [
        Path(sys.executable).parent / "optuna-dashboard",
        url,
        "--port",
        str(port),
        "--quiet",
    ]
    with subprocess.Popen(command) as server:
        try:
            for _ in range(300):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield (
                f"http://127.0.0.1:{port}/dashboard/studies/1",
                optuna.load_study(study_name=None, storage=url),
            )
        finally:
            server.terminate()


def test_the_dashboard_draws_our_figures_and_shows_our_attributes(page, dashboard, tmp_path):
    address, study = dashboard
    assert len(study.trials) == 40
    assert distinct(places(study.trials))
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))

    page.goto(address)
    titles = {
        "front": "Mean-variance front of",
        "batches": "the best is",
        "calibration": "interval",
    }
    for name, title in (titles | {"effects": "Recommended: trial"}).items():
        figure = page.locator(f'[id="user-defined-plot:nsma-{name}"]')
        expect(figure).to_contain_text(title, timeout=60_000)
        assert figure.locator(".scatterlayer .point").count() >= 2
        figure.hover()
        heading, toolbar = (figure.locator(part).bounding_box() for part in (".gtitle", ".modebar"))
        assert heading["x"] + heading["width"] < toolbar["x"]
    advice = page.locator('[id="user-defined-plot:nsma-advice"]')
    expect(advice).to_contain_text("What this study shows")
    expect(advice).to_contain_text(f"The best came in trial {explain(study).progress.best_trial}")
    page.screenshot(path=tmp_path / "dashboard.png", full_page=True)
    assert errors == []

    page.goto(f"{address}/trials?numbers=30")
    for name in ("batch", "slot", "mean", "std", "source"):
        expect(page.get_by_text(f"nsma:{name}").first).to_be_visible(timeout=60_000)


def test_the_commands_page_works_offline_and_keeps_text_as_text(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    choice, name = "</script><img src=x onerror=alert(1)>", "<b>$x$</b>"
    rows = [[*cases.HEADER, name], *([*row, row[0]] for row in cases.results(20))]
    cases.write("results.csv", cases.text_of(rows).replace("=DMSO", choice))
    experiment = cases.EXPERIMENT.replace("=DMSO", choice) + f'"{name}" = "minimize"'
    cases.write("experiment.toml", experiment)
    assert main(["report", "experiment.toml", "results.csv", "--html", "report.html"]) == 0
    events = []
    for event in ("pageerror", "dialog", "request"):
        page.on(event, lambda each: events.append(each))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#figure-0")).to_contain_text("Of 20 rows", timeout=60_000)
    assert page.locator("#figure-0 .scatterlayer .point").count() >= 2 * 20
    expect(page.locator("#figure-1 .ytitle")).to_have_text(name)
    expect(page.locator("#figure-1")).to_contain_text("best trade-offs")
    expect(page.locator("#figure-2")).to_contain_text("</script>")
    expect(page.locator("table").first).to_contain_text(choice)
    page.screenshot(path=tmp_path / "report.png", full_page=True)
    assert page.locator("img, b").count() == 0
    assert [each.url for each in events] == [page.url]
