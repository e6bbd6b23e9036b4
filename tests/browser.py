"""Headless Chromium, which reaches nothing but loopback. Also a script: it prints a page's text."""

import os
import shutil
import sys
from contextlib import suppress

import pytest
from selenium import webdriver
from selenium.common.exceptions import TimeoutException
from selenium.webdriver.support.ui import WebDriverWait

needs_browser = pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("chromedriver")), reason="needs chromium and chromedriver"
)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=2400,1000",
]


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def page_text(url, awaited):
    """Of the page and its frames, once it holds `awaited` or a minute has passed. Nothing is clicked."""

    def text(browser):
        found = browser.find_element("tag name", "body").text
        for frame in browser.find_elements("tag name", "iframe"):
            browser.switch_to.frame(frame)
            found += browser.find_element("tag name", "body").text
            browser.switch_to.default_content()
        return found

    with chromium() as browser:
        browser.get(url)
        with suppress(TimeoutException):
            WebDriverWait(browser, 60).until(lambda browser: awaited in text(browser))
        return text(browser)


if __name__ == "__main__":
    print(page_text(*sys.argv[1:]))
