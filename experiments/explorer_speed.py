"""Time a brush on 5,000 designs of 20 objectives: python -m experiments.explorer_speed

It needs the dev extra, and Chromium on the PATH. A brush runs from the pointer's release until the page has
been drawn with the new selection, choice and table. The lines go on filling in after that.
"""

import statistics

import numpy as np

import rveaca_jax as rv
from tests.browsers import chromium, watched_tab

ANSWER = """() => { window.answer = new Promise((done) => addEventListener("pointerup", ({ timeStamp }) =>
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - timeStamp))), { once: true })) }"""


def main() -> None:
    random = np.random.default_rng(0)
    f = (1 - random.dirichlet(np.ones(20), 5000)) ** 2 + random.uniform(0, 0.2, (5000, 1))
    with chromium() as browser, watched_tab(browser) as page:
        page.set_content(rv.plot.explore(f).html)
        meter = page.context.new_cdp_session(page)
        meter.send("Performance.enable", {"timeDomain": "threadTicks"})

        def processor_time() -> float:
            metrics = meter.send("Performance.getMetrics")["metrics"]
            return 1e3 * next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

        times: dict[str, list[float]] = {"By the clock": [], "Of the page's thread": []}
        for axis in range(7):
            x, y, width, height = page.locator(".grip").nth(axis).bounding_box().values()
            page.wait_for_selector("[aria-busy=true]", state="detached")
            page.evaluate(ANSWER)
            page.mouse.move(x + width / 2, y + 0.1 * height)
            page.mouse.down()
            page.mouse.move(x + width / 2, y + 0.6 * height)
            before = processor_time()
            page.mouse.up()
            times["By the clock"].append(page.evaluate("answer"))
            times["Of the page's thread"].append(processor_time() - before)
            page.locator("#clear").click()
    for kind, own in times.items():
        print(f"{kind}: median {statistics.median(own):.0f} ms, slowest {max(own):.0f} ms, of {len(own)}")


if __name__ == "__main__":
    main()
