"""Make docs/images/explore.png, from seed 0 of RVEA-CA+: python experiments/explore_picture.py

It needs the dev extra, and Chromium on the PATH.
"""

import io
import shutil
from pathlib import Path

import jax.numpy as jnp
from PIL import Image
from playwright.sync_api import sync_playwright

import rveaca_jax as rv

TARGET = Path(__file__).parents[1] / "docs" / "images" / "explore.png"
# Round figures for the picture: density in kg/cm³, modulus in kN/cm², and price per kg.
METALS = {"steel": (7.9e-3, 2.1e4, 1.0), "aluminium": (2.7e-3, 7.0e3, 3.5), "titanium": (4.4e-3, 1.1e4, 6.0)}
LENGTH, LOAD = 400.0, 75.0  # cm, kN


def beam(x):
    height, width, web, flange, metal = x
    density, modulus, price = jnp.array(list(METALS.values()))[metal.astype(int)]
    inner = height - 2 * flange
    inertia = (width * height**3 - (width - web) * inner**3) / 12
    mass = LENGTH * density * (2 * width * flange + web * inner)
    stress = 10 * LOAD * LENGTH / 4 * height / 2 / inertia
    return jnp.stack([mass, 10 * LOAD * LENGTH**3 / (48 * modulus * inertia), mass * price, stress])


def main() -> None:
    problem = rv.problem(
        beam,
        [20, 10, 1, 1, None],
        [60, 40, 3, 4, None],
        name="I-beam",
        variable_names=["height", "width", "web", "flange", "metal"],
        objective_names=["mass (kg)", "deflection (mm)", "cost", "stress (MPa)"],
        categorical={"metal": list(METALS)},
    )
    result = rv.minimize(0, problem, rv.rvea_ca_plus(200), max_evals=6000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(180_000)
        page.set_content(rv.plot.explore(result).html)
        axis = page.locator(".grip").first.bounding_box()
        page.mouse.move(axis["x"] + 14, axis["y"] + 0.55 * axis["height"])
        page.mouse.down()
        page.mouse.move(axis["x"] + 14, axis["y"] + axis["height"])
        page.mouse.up()
        page.get_by_label("Weight of cost").fill("3")
        page.locator("#designs tr[data-index]").nth(2).click()
        page.mouse.move(0, 0)
        page.wait_for_selector("[aria-busy=true]", state="detached")
        picture = Image.open(io.BytesIO(page.screenshot()))
    picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
