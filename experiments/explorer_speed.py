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
        times = []
        for axis in range(7):
            x, y, width, height = page.locator(".grip").nth(axis).bounding_box().values()
            page.wait_for_selector("[aria-busy=true]", state="detached")
            page.evaluate(ANSWER)
            page.mouse.move(x + width / 2, y + 0.1 * height)
            page.mouse.down()
            page.mouse.move(x + width / 2, y + 0.6 * height)
            page.mouse.up()
            times.append(page.evaluate("answer"))
            page.locator("#clear").click()
    print(f"Median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms, of {len(times)} brushes")


if __name__ == "__main__":
    main()
