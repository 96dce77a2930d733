"""Headless Chromium, driven by its DevTools protocol over a pipe. One start serves many pages."""

import itertools
import json
import os
import shutil
import subprocess
import time
from pathlib import Path

PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
HELPERS = """
var all = (selector) => [...document.querySelectorAll(selector)];
var texts = (selector) => all(selector).map((node) => node.textContent);
var named = (selector, text) => all(selector).find((node) => node.textContent === text);
"""


class Browser:
    def __init__(self, folder):
        self._folder, self._numbers, self._unread, self._session = (
            folder,
            itertools.count(),
            b"",
            {},
        )
        flags = [*FLAGS.split(), f"--user-data-dir={folder}/profile"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        # The protocol's pipes are its descriptors 3 and 4.
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", PROGRAM, *flags],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        self.send("Runtime.enable")

    def close(self):
        self._process.communicate()  # It ends with its input.

    def send(self, method, **params):
        """An error in the page's own script fails the test."""
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                more = self._process.stdout.read(1 << 20)
                assert more, "Chromium has ended"
                self._unread += more
            text, _, self._unread = self._unread.partition(b"\0")
            reply = json.loads(text)
            assert reply.get("method") != "Runtime.exceptionThrown", reply
            if reply.get("id") == number:
                assert "error" not in reply, reply
                assert "exceptionDetails" not in reply["result"], reply
                return reply["result"]

    def __call__(self, script):
        """The value of its last statement."""
        reply = self.send("Runtime.evaluate", expression=HELPERS + script, returnByValue=True)
        return reply["result"].get("value")

    def open(self, page, address="", width=1280):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        for url in ("about:blank", Path(page).resolve().as_uri() + address):
            self.send("Page.navigate", url=url)
        wait_for(lambda: self("location.protocol == 'file:' && document.readyState == 'complete'"))
        return self

    def click(self, selector, text=None):
        self(f"named({selector!r}, {text!r}).click()" if text else f"all({selector!r})[0].click()")

    def go(self, script):
        """Run what changes the address, and wait until the page has followed."""
        self(f"var moved = false; addEventListener('hashchange', () => moved = true); {script}")
        wait_for(lambda: self("moved"))

    def texts(self, selector):
        return self(f"texts({selector!r})")

    def rows(self, section):
        """Those on the screen, by their headings."""
        titles = self.texts(f"#{section} thead th")
        cells = self.texts(f"#{section} .row > td")
        return [
            dict(zip(titles, row, strict=True))
            for row in zip(*[iter(cells)] * len(titles), strict=True)
        ]

    def search(self, section, query):
        """The names of the rows that are then on the screen."""
        box = f"all('#{section} input')[0]"
        self(f"{box}.value = {json.dumps(query)}; {box}.dispatchEvent(new Event('input'))")
        return self.texts(f"#{section} .row > :first-child")

    def facts(self, section):
        """Of the opened row."""
        titles, values = (self.texts(f"#{section} .fact > {tag}") for tag in ("b", "span"))
        return dict(zip(titles, values, strict=True))

    def save(self, section):
        path = self._folder / f"{section}.tsv"
        path.unlink(missing_ok=True)
        button = f"document.querySelector('#{section} .save')"
        self.send("Runtime.evaluate", expression=f"{button}.click()", userGesture=True)
        wait_for(lambda: path.exists() and path.stat().st_size)
        return path.read_text()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
