import shutil

import pytest

from tests.tools import SMALL, command

pytestmark = pytest.mark.system
NAME = "</script><img src=x onerror=alert(1)>"


@pytest.mark.parametrize("kind", ["village", "highway", "names", "sweep", "risk"])
def test_the_report_draws_its_charts_offline_without_errors(kind, tmp_path, write):
    from playwright.sync_api import sync_playwright

    path = write(
        f"id,start,end,kWh\n{NAME},2024-01-01 10:00,2024-01-01 15:00,5\n<b>b</b>,2024-01-01 11:00,2024-01-01 15:00,9"
    )
    words = {
        "village": ["risk.days=20"],
        "highway": ["study=highway", "fleet.size=20"],
        "names": ["study=custom", "strategy=llf", f"fleet.file={path}"],
        "sweep": ["-m", *SMALL, "strategy=exact", "seed=0,1", "fleet.size=4,8", "objective.weights.peak_cost=0,1"],
        "risk": ["-m", *SMALL, "strategy=uncontrolled", "fleet.size=4,8,12", "risk.days=20"],
    }
    assert command(*words[kind], f"hydra.run.dir={tmp_path}", f"hydra.sweep.dir={tmp_path}").returncode == 0
    trouble, url = [], (tmp_path / "report.html").as_uri()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on(
            "request",
            lambda request: request.url == url or request.url.startswith("data:") or trouble.append(request.url),
        )
        page.goto(url, wait_until="networkidle")
        drawn = page.eval_on_selector_all(
            ".chart", "boxes => boxes.map(box => box.querySelectorAll('.js-line, .point, .hm image').length)"
        )
        assert len(drawn) >= 4 and all(drawn) and not trouble
        assert kind != "names" or "<b>b</b>" in page.locator("body").text_content() and not page.locator("img").count()
