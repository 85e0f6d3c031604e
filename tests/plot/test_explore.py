"""The page, driven in Chromium and Firefox as a person would drive it."""

import dataclasses
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import rveaca_jax as rv
from rveaca_jax import cli
from rveaca_jax.core import Labels
from tests.browsers import PHONE, chromium, firefox, wait_for, watched_tab

MARKUP = '</script><img src="x" onerror="document.title=1"><b>&amp;'
ALLOYS = ("steel", MARKUP, "=cast, grey")
NAMES = ("cost", "<i>life</i>", "mass")


def solved(n, labels, n_obj):
    """A bulging front with noise, so that some rows are dominated. Every tenth is infeasible, and better."""
    random = np.random.default_rng(0)
    violation = np.where(np.arange(n) % 10 == 0, 1.0, 0)
    f = (1 - random.dirichlet(np.ones(n_obj), n)) ** 2 + random.uniform(0, 0.2, (n, 1)) - violation[:, None]
    f = labels.minimised(f)
    f[:, 0] += 1e9
    x = np.stack([random.uniform(size=n), np.arange(n) % 3], axis=1)
    return rv.Result(x, f, np.ones(n, bool), violation, n, 0, 1, {}, labels=labels, constrained=True)


RESULT = solved(60, Labels(MARKUP, ("+width", "alloy"), NAMES, (False, True, False), (1,), ((1, ALLOYS),)), 3)
FEASIBLE = RESULT.violation == 0


FRONT, REAR = (f"thickness of the outer skin panel near the {spar} spar" for spar in ("front", "rear"))
SHEET = f"""alloy,rev,{FRONT},{REAR},mass,life
AA2024,1.1,2.0,2.5,41.5,9000
AA2024,1.10,2.2,2.5,43.0,11000
AA7075,001,1.8,,38.2,6000
AA7075,1,1.9,2.1,39.0,
Stähl,2,1.2,1.4,44.8,20000
Stähl,2.0,1.3,1.4,46.1,19000
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_tab(browser) as tab:
        yield tab


@pytest.fixture
def explored(tmp_path, monkeypatch):
    """Runs the command, and returns the address of its page."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "designs.csv").write_text(SHEET, "utf-8")

    def explore(arguments="designs.csv --columns mass life --maximize life"):
        assert cli.main(["explore", *arguments.split(), "--out", "page.html", "--overwrite"]) == 0
        return (tmp_path / "page.html").as_uri()

    return explore


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    rv.plot.explore(RESULT).save(path := tmp_path_factory.mktemp("page") / "beam.html")
    return path.as_uri()


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def on_axis(view, axis, share):
    """The point at this share of an axis's height."""
    box = view.locator(".grip").nth(axis).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + 10 + (1 - share) * (box["height"] - 20)


def centre_of(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def saved_by(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path()


def downloaded(page, view):
    table = pd.read_csv(saved_by(page, view.locator("#download")), dtype=str)
    table = table.rename(columns=lambda name: name.removesuffix(" (minimise)").removesuffix(" (maximise)"))
    numbers = [name for name in table if name not in ("alloy", "feasible")]
    table[numbers] = table[numbers].map(float)  # older pandas loses the last digit
    return table.astype({"index": int}).set_index("index")


def listed(page):
    return page.locator("#designs tr[data-index]").evaluate_all("rows => rows.map(row => +row.dataset.index)")


def looks(page):
    """All that the page shows: its text, its controls and its plots."""
    page.mouse.move(0, 0)
    return page.evaluate("""() => [
        document.querySelector("header").innerText, document.querySelector("main").innerText,
        [...document.querySelectorAll("input, select")].map(control => [control.value, control.checked]),
        [...document.querySelectorAll("canvas:not([hidden])")].map(canvas => canvas.toDataURL()),
        [...document.querySelectorAll("svg path")].map(path => path.getAttribute("d")),
    ]""")


def expect_choice(view, row):
    expect(view.locator("#rule")).to_have_attribute("data-choice", str(row))


def test_from_a_front_to_a_chosen_design(page, beam):
    page.goto(beam)
    knee = rv.choose(RESULT)
    expect(page.locator("#count")).to_have_text("54 designs")
    expect(page.locator("#scatter .tag")).to_have_text(["choice, knee"])
    expect_choice(page, knee)

    # Names and labels stay text.
    page.locator("#x").select_option(label="alloy")
    expect(page.locator("#scatter button").first).to_have_text(MARKUP[:15] + "…")
    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert page.locator(".title span").all_text_contents() == [*NAMES, "+width", "alloy"]
    assert page.locator("img, i").count() == 0
    page.locator("#x").select_option(label="cost")

    # Pointing at the knee's line, and at its point, shows its values.
    f = RESULT.f[FEASIBLE]
    shares = ((RESULT.f[knee] - f.min(axis=0)) / np.ptp(f, axis=0))[:2]
    page.mouse.move(*np.mean([on_axis(page, 0, shares[0]), on_axis(page, 1, 1 - shares[1])], axis=0))
    expect(page.locator("#tip b")).to_have_text(f"Design {knee}")
    *shown, alloy, _, _ = page.locator("#tip .values span:last-child").all_text_contents()
    np.testing.assert_allclose(
        list(map(float, shown)), [*RESULT.f[knee], RESULT.x[knee, 0]], rtol=0, atol=1e-4
    )
    assert alloy == ALLOYS[knee % 3]
    page.mouse.move(0, 0)
    expect(page.locator("#tip")).to_be_hidden()
    centre = centre_of(page.locator("#scatter circle").first)
    page.mouse.move(*centre)
    expect(page.locator("#tip b")).to_have_text(f"Design {knee}")
    page.mouse.click(*centre)
    expect(page.get_by_label(f"Unpin design {knee}")).to_be_visible()

    # A box in the scatter plot limits both its axes.
    drag(page, centre - 10, centre + 30)
    expect(page.locator(".limit b")).to_have_text(list(NAMES[:2]))
    page.locator("#clear").click()

    page.evaluate("scrollTo(0, 0)")

    # Brush the dearer half, and download it sorted by mass.
    drag(page, on_axis(page, 0, 0.5), on_axis(page, 0, 1.05))
    least = float(page.get_by_label("Least cost").input_value())
    assert least == pytest.approx(f[:, 0].min() + np.ptp(f[:, 0]) / 2, abs=0.01)
    selected = FEASIBLE & (RESULT.f[:, 0] >= least)
    expect(page.locator("#count")).to_have_text(f"{selected.sum()} of 54 designs selected")
    expect_choice(page, rv.choose(RESULT, mask=selected))
    page.locator("#designs").get_by_role("button", name="mass").click()
    table, expected = downloaded(page, page), RESULT.to_frame()[selected].sort_values("mass")
    assert table.index.tolist() == expected.index.tolist()
    assert table[["'+width", *NAMES]].to_numpy().tolist() == expected[["+width", *NAMES]].to_numpy().tolist()
    assert set(table["alloy"]) == {"steel", MARKUP, "'=cast, grey"}

    page.get_by_label(f"Pin design {table.index[1]}", exact=True).click()
    expect(page.locator(f'#comparison th[data-index="{table.index[1]}"]')).to_be_visible()

    page.get_by_label(f"Weight of {NAMES[1]}").fill("7")
    choices = [rv.choose(RESULT, weights=[1, 7, 1], mask=selected)]
    expect_choice(page, choices[-1])
    page.locator("#clear").click()
    hopes = {"cost": 1e9 + 0.9, NAMES[1]: -0.05}
    for name, value in hopes.items():
        page.get_by_label(f"Aspiration for {name}").fill(repr(value))
    choices.append(rv.choose(RESULT, weights=[1, 7, 1], aspiration=hopes))
    expect_choice(page, choices[-1])
    assert len({knee, *choices}) == 3

    page.locator("#reset").click()
    page.get_by_label("Show 6 infeasible").check()
    page.locator("#legend").get_by_role("button", name="steel").click()
    expect(page.locator("#count")).to_have_text("20 of 60 designs selected")
    expect_choice(page, rv.choose(RESULT, mask=RESULT.x[:, 1] == 0))


def test_a_large_front_inside_a_notebook(page):
    result = solved(5000, Labels(), 20)
    result = dataclasses.replace(result, f=(result.f - ([1e9] + [0] * 19)).astype(np.float32))
    weights = np.linspace(0, 2, 20)
    page.set_content(f'<meta charset="utf-8">{rv.plot.explore(result, weights=weights)._repr_html_()}')
    view = page.frame_locator("iframe")
    expect(view.locator("#count")).to_have_text("4,500 designs")
    expect_choice(view, rv.choose(result, weights=weights))
    assert view.locator("#designs tr[data-index]").count() < 30
    drag(page, on_axis(view, 3, 0.8), on_axis(view, 3, 0.3))
    low, high = (float(view.get_by_label(f"{end} f4").input_value()) for end in ("Least", "Greatest"))
    selected = (result.violation == 0) & (low <= result.f[:, 3]) & (result.f[:, 3] <= high)
    expect_choice(view, rv.choose(result, weights=weights, mask=selected))
    table = downloaded(page, view)
    assert 100 < len(table) < 4000
    np.testing.assert_array_equal(table.filter(regex=r"f\d").to_numpy(np.float32), result.f[selected])


def test_a_labs_sheet_opens_as_it_is_and_so_does_its_download(page, explored, tmp_path):
    def check():
        expect(page.locator("#notice")).to_contain_text(
            "Minimised: mass. Maximised: life. 1 design is unfinished"
        )
        names = page.locator(".title span").all_text_contents()
        assert names[:4] == ["mass", "life", "alloy", "rev"]
        assert "front" in names[4] and "rear" in names[5]
        assert page.locator('[data-axis="rev"] .tick').all_text_contents() == [
            "001",
            "1",
            "1.1",
            "1.10",
            "2",
            "2.0",
        ]
        cells = page.locator('#designs tr[data-index="3"] td').all_text_contents()
        assert cells[:5] == [" 3unfinished", "39", "missing", "AA7075", "1"]
        expect(page.locator("#legend")).to_contain_text("Stähl")

    page.goto(explored())
    check()
    # The line of design 2 stops before the axis on which it has no value.
    page.get_by_label("Pin design 2").check()
    assert page.locator("#parallel path").first.get_attribute("d").count(",") == 5
    expect(page.locator(f'[data-axis="{REAR}"] small')).to_have_text("1 missing")
    page.get_by_label("Weight of life").fill("0")
    expect_choice(page, 2)

    data = saved_by(page, page.locator("#download")).read_bytes()
    assert data.startswith(b"\xef\xbb\xbf")
    (tmp_path / "all.csv").write_bytes(data)
    page.locator('[data-axis="rev"]').get_by_role("button", name="1.10").click()
    (tmp_path / "one.csv").write_bytes(saved_by(page, page.locator("#download")).read_bytes())
    page.goto(explored("all.csv"))
    check()
    page.goto(explored("one.csv"))
    assert page.locator("#designs td").all_text_contents()[3:5] == ["AA2024", "1.10"]


def test_the_banner_says_what_is_maximised_when_the_objectives_are_guessed(page, explored, tmp_path):
    (tmp_path / "plain.csv").write_text("cost,mass,life\n1,2,3\n2,1,4\n")
    with pytest.warns(UserWarning, match="objectives"):
        rv.plot.explore("plain.csv", maximize=["life"]).save("plain.html")
    page.goto((tmp_path / "plain.html").as_uri())
    goals, _, note = page.locator("#notice").text_content().partition(" Note: ")
    assert goals == "Minimised: cost, mass. Maximised: life."
    assert "minimis" not in note


def test_a_frames_unfinished_row_is_counted(page):
    frame = pd.DataFrame({"mass": [1, 2, 3], "life": [5, None, 7]})
    page.set_content(rv.plot.explore(frame, maximize=["life"]).html)
    assert listed(page) == [0, 1, 2]
    page.get_by_label("Show 1 unfinished").uncheck()
    assert listed(page) == [0, 2]


def test_the_address_and_a_saved_page_carry_the_view(page, beam, tmp_path):
    page.goto(beam)
    steps = [
        lambda: drag(page, on_axis(page, 0, 0.2), on_axis(page, 0, 1.05)),
        lambda: page.locator("#legend").get_by_role("button", name=MARKUP[:9]).click(),
        lambda: page.locator("#designs tr[data-index]").first.click(),
        lambda: page.get_by_label("Weight of mass").press_sequentially("2.5"),
        lambda: page.get_by_label("Aspiration for mass").fill("0.4"),
        lambda: page.get_by_label("Show 6 infeasible").check(),
        lambda: page.get_by_label("Vertical axis").select_option("mass"),
        lambda: page.get_by_label("Zoom").check(),
        lambda: page.get_by_label("Limit mass").press("ArrowLeft"),
        lambda: page.locator("#designs").get_by_role("button", name="mass").click(),
    ]
    seen = [looks(page)]
    for step in steps:
        step()
        seen.append(looks(page))
        assert seen[-1] != seen[-2]
    (copy := tmp_path / "copy.html").write_bytes(saved_by(page, page.locator("#save")).read_bytes())
    page.reload()
    assert looks(page) == seen[-1]
    page.goto(copy.as_uri())
    assert looks(page) == seen[-1]
    for earlier in reversed(seen):
        page.go_back()
        assert looks(page) == earlier


@pytest.mark.parametrize("address", ["%7B", '{"x":"weight","pins":[99],"limits":[null],"weights":[1]}'])
def test_an_address_of_other_designs_is_left_out_with_a_word(page, beam, address):
    page.goto(f"{beam}#{address}")
    expect(page.locator("#notice")).to_contain_text("does not fit")
    expect_choice(page, rv.choose(RESULT))


def test_limits_are_read_as_typed_and_add_up(page, explored):
    page.goto(explored())
    page.get_by_label(f"Limit {REAR}").click()
    page.keyboard.type("2,5")
    page.locator('#designs tr[data-index="1"]').click(delay=50)
    assert listed(page) == [0, 1]
    expect(page.get_by_label(f"Least {REAR}")).to_have_value("2.5")
    expect(page.get_by_label("Unpin design 1")).to_be_visible()
    page.locator("#clear").click()

    page.get_by_label("Limit life").click()
    for text, advice in ("10,000", "write 10000 or 10.000"), ("ten", "write a number"):
        page.get_by_label("Least life").fill(text)
        expect(page.locator("#overview .fault")).to_contain_text(advice)
        assert len(listed(page)) == 6
    page.get_by_label("Least life").fill("10000")
    page.locator("#scatter").scroll_into_view_if_needed()
    x, y, width, height = page.locator("#scatter .area").bounding_box().values()
    drag(page, (x + 2, y + height / 2), (x + width, y + height))
    expect(page.get_by_label("Least life")).to_have_value("10000")
    assert listed(page) == [1]
    page.locator("#clear").click()

    page.get_by_label("Horizontal axis").select_option("alloy")
    page.locator("#scatter").get_by_role("button", name="Stähl").click()
    page.locator("#parallel").get_by_role("button", name="AA7075").click()
    assert listed(page) == [2, 3, 4, 5]
    assert page.get_by_label("Unpin").count() == 1


def test_a_finger_brushes_and_pins_on_a_phone(browser, explored):
    with watched_tab(browser, PHONE) as page:
        page.goto(explored())
        screen = page.context.new_cdp_session(page)

        def swipe(start, end):
            for kind, (x, y) in zip(["Start", *["Move"] * 5], np.linspace(start, end, 6), strict=True):
                screen.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y}]}
                )
            screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        swipe(on_axis(page, 0, 0.9), on_axis(page, 0, 0.3))
        expect(page.locator("#count")).to_have_text("3 of 6 designs selected")
        centre = centre_of(page.locator("#scatter circle").first)
        page.touchscreen.tap(*centre)
        expect(page.get_by_label("Unpin design")).to_have_count(1)
        swipe(centre - 15, centre + 15)
        expect(page.locator("#count")).to_have_text("1 of 6 designs selected")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_the_keyboard_alone_limits_and_pins_and_a_laptop_shows_three_pins(page, explored):
    def tab_to(name):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.title") == name:
                return
        raise AssertionError(f"Tab does not reach {name}.")

    page.goto(explored())
    for name, keys in [("Limit mass", "Enter 3 9"), ("Limit alloy", "Enter Space Tab Tab Space")]:
        tab_to(name)
        for key in keys.split():
            page.keyboard.press(key)
    assert listed(page) == [0, 1, 4, 5]
    for index in 0, 1, 5:
        tab_to(f"Pin design {index}")
        page.keyboard.press("Space")
    page.get_by_label("Weight of mass").fill("0")
    page.locator("#clear").click()
    page.get_by_label("Pin design 2", exact=True).check()
    expect(page.locator("#comparison th[data-index]")).to_have_count(5)
    assert page.locator("#comparison .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")


def test_errors_are_shown_and_an_aspiration_becomes_a_command(page, explored, tmp_path):
    (folder := tmp_path / "run").mkdir()
    settings = {"rveaca_run_format": 1, "problem": "my beam.py:problem", "variables": ["depth"]}
    settings |= {"objectives": ["mass (kg)", "sag"], "maximize": [], "max_evals": 90}
    (folder / "settings.json").write_text(json.dumps(settings))
    (folder / "solutions.csv").write_text("depth,mass (kg),sag,sag_stderr\n1,7,4,0.25\n2,9,2,\n")
    page.goto(explored("run"))
    assert page.locator("#designs td:nth-child(3)").all_text_contents() == ["4 ±\xa00.25", "2"]
    assert page.locator(".title span").all_text_contents() == ["mass (kg)", "sag", "depth"]
    assert "V" in page.locator("#scatter .error").first.get_attribute("d")
    page.get_by_label("Aspiration for mass").fill("8")
    page.get_by_label("Aspiration for sag").fill("-3,5")
    words = [
        "rveaca",
        "run",
        "my beam.py:problem",
        "--max-evals",
        "90",
        "--aspiration",
        "mass (kg)=8",
        "sag=-3.5",
    ]
    assert shlex.split(page.locator("#command").text_content()) == words
    expect(page.locator("#option")).to_have_text('aspiration={"mass (kg)": 8, "sag": -3.5}')


def test_a_lab_shows_its_front_so_far_and_its_own_command(page, explored, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "released" / "0.2" / "lab", tmp_path / "lab")
    page.goto(explored("lab"))
    assert "id" in page.locator("#designs th").all_text_contents()
    expect(page.locator("#notice")).to_contain_text("Minimised: cost. Maximised: volume.")
    page.get_by_label("Aspiration for cost").fill("1")
    expect(page.locator("#command")).to_have_text("rveaca ask lab --aspiration cost=1")


def test_the_main_path_in_firefox(beam, tmp_path):
    with firefox(tmp_path) as send:

        def read(selector, expression):
            script = f"const node = document.querySelector(arguments[0]); return {expression}"
            return send("ExecuteScript", script=script, args=[selector])

        def act(command, selector, **more):
            (node,) = send("FindElement", using="css selector", value=selector).values()
            send(command, id=node, **more)

        def shown():
            return [read("#count", "node.textContent"), int(read("#rule", "node.dataset.choice"))]

        send("Navigate", url=beam)
        assert shown() == ["54 designs", rv.choose(RESULT)]
        box = read(".grip", "node.getBoundingClientRect().toJSON()")
        x, ys = int(box["x"]) + 14, (box["y"] + box["height"] / 2, box["y"])
        start, end = ({"type": "pointerMove", "x": x, "y": int(y)} for y in ys)
        stroke = [start, {"type": "pointerDown", "button": 0}, end, {"type": "pointerUp", "button": 0}]
        send("PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": stroke}])
        selected = FEASIBLE & (RESULT.f[:, 0] >= float(read(".limit input", "node.value")))
        act("ElementSendKeys", '[aria-label="Weight of mass"]', text="0,5")
        act("ElementClick", "#designs tr[data-index] input")
        weights = [1, 1, float(read('[aria-label="Weight of mass"]', "node.value"))]
        assert weights[2] == 10.5 and 5 < selected.sum() < 50
        expected = [
            f"{selected.sum()} of 54 designs selected",
            rv.choose(RESULT, weights=weights, mask=selected),
        ]
        assert shown() == expected
        act("ElementClick", "#save")
        send("Refresh")
        assert shown() == expected
        copies = wait_for(lambda: [p for p in tmp_path.glob("*.html") if b"</html>" in p.read_bytes()])
        send("Navigate", url=copies[0].as_uri())
        assert shown() == expected
        assert read("#designs tr[data-index] input", "node.checked")


def test_the_command_writes_the_page_and_prints_the_choice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    RESULT.to_csv("beam.csv")
    assert cli.main(["explore", "beam.csv", "--choose", "1", "3", "1", "--title", MARKUP]) == 0
    assert (tmp_path / "beam.html").read_text("utf-8") == rv.plot.explore(RESULT, weights=[1, 3, 1]).html
    row, lines = rv.choose(RESULT, weights=[1, 3, 1]), capsys.readouterr().out.splitlines()
    assert lines[1].split() == ["+width", str(RESULT.x[row, 0])]
    assert lines[4].split() == [NAMES[1], "(max)", str(RESULT.f[row, 1])]
    assert cli.main(["explore", "beam.csv", "--out", "beam.html"]) == 2


@pytest.mark.parametrize(
    ("solutions", "options", "message"),
    [
        (np.zeros((100_001, 2)), {}, "past a page's limits"),
        (np.zeros((2, 101)), {}, "past the limit of 100"),
        (np.zeros(3), {}, "a row for each point"),
        (np.eye(2), {"maximize": [True]}, "each of the 2 objectives"),
        (RESULT, {"weights": [1, -1, 1]}, "negative"),
    ],
)
def test_bad_input_is_refused(solutions, options, message):
    with pytest.raises(ValueError, match=message):
        rv.plot.explore(solutions, **options)
