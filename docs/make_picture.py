"""Draws plans.png from the four-families scenario. It needs Chromium on the PATH."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import rollsim as rs

figure = rs.run("four-families", replications=1).figure("plans", policies=["(R,S)", "MRP"])
figure.layout.sliders = ()
with sync_playwright() as driver:
    page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
        device_scale_factor=1.5
    )
    page.set_content(
        figure.update_layout(width=860, height=400).to_html(config={"displayModeBar": False})
    )
    page.locator(".svg-container").screenshot(path=Path(__file__).with_name("plans.png"))
