"""Debian's Chromium and Firefox, for pages on this machine. Neither goes to the network by itself."""

import contextlib
import json
import shutil
import socket
import subprocess
import time

from playwright.sync_api import expect, sync_playwright

LAPTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}

# Without a GPU, and without the browser's own toolbars, which cost more than the page.
_LIGHT = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-features=InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI",
]
_FIREFOX_SETTINGS = {
    "marionette.port": 0,
    "browser.download.folderList": 2,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "fission.autostart": False,
    "dom.ipc.processPrelaunch.enabled": False,
}


@contextlib.contextmanager
def chromium():
    assert shutil.which("chromium"), "These tests need Chromium on the PATH."
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_LIGHT)
        yield browser
        browser.close()


@contextlib.contextmanager
def watched_tab(browser, device=LAPTOP, allowed=("file:", "blob:")):
    """A tab in which no script may fail, and which may ask for nothing but `allowed` addresses."""
    faults = []
    with browser.new_context(**device) as context:
        tab = context.new_page()
        tab.set_default_timeout(60_000)
        tab.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        yield tab
    assert faults == []


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@contextlib.contextmanager
def firefox(folder):
    """A function that sends a WebDriver command. Downloads go to `folder`.

    Playwright drives only its own build of Firefox, so this speaks Marionette: JSON behind its length.
    """
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    assert program, "This test needs Firefox on the PATH."
    (profile := folder / "profile").mkdir()
    settings = _FIREFOX_SETTINGS | {"browser.download.dir": str(folder)}
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in settings.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        port_file = profile / "MarionetteActivePort"
        port = int(wait_for(lambda: port_file.exists() and port_file.read_text()))
        with socket.create_connection(("127.0.0.1", port), 120) as link, link.makefile("rb") as replies:

            def receive():
                return json.loads(replies.read(int(b"".join(iter(lambda: replies.read(1) or b":", b":")))))

            def send(name, **parameters):
                message = json.dumps([0, 0, f"WebDriver:{name}", parameters]).encode()
                link.sendall(b"%d:%s" % (len(message), message))
                *_, error, reply = receive()
                assert error is None, error
                return reply.get("value") if isinstance(reply, dict) else reply

            receive()
            send("NewSession")
            yield send
    finally:
        process.terminate()
        process.wait()
