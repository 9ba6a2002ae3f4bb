"""A real server, with its runner and sockets, on the test's database; and Chromium to drive it."""

import os
import shutil

import pytest
from django.conf import settings
from playwright.sync_api import expect, sync_playwright

from tests.fixtures.processes import Server

PATIENCE = 45_000  # milliseconds: the machine may be slow and busy
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

expect.set_options(timeout=PATIENCE)


@pytest.fixture(autouse=True)
def _committed(transactional_db):
    """The server sees only what a test commits."""


@pytest.fixture(scope="package")
def site(django_db_setup):
    with Server() as server:
        yield server


@pytest.fixture(scope="package")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    # Playwright keeps an event loop in this thread, which Django would take for a reason to refuse queries.
    os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)
    del os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"]


@pytest.fixture
def new_page(browser, site, client_of):
    """Opens a browser of its own, as `user` or as a stranger. Errors and foreign requests fail the test."""
    opened = []
    logged_before = len(site.log)

    def open_page(user=None, **options):
        context = browser.new_context(base_url=site.url, **{"viewport": {"width": 1280, "height": 900}} | options)
        context.set_default_timeout(PATIENCE)
        if user is not None:
            session = client_of(user).cookies[settings.SESSION_COOKIE_NAME]
            context.add_cookies([{"name": session.key, "value": session.value, "url": site.url}])
        faults = []
        own = (f"{site.url}/", "data:", "blob:", "about:", "file:")
        context.on("console", lambda message: message.type == "error" and faults.append(_describe(message)))
        context.on("weberror", lambda error: faults.append(f"Uncaught: {error.error}"))
        context.on("request", lambda request: request.url.startswith(own) or faults.append(f"Foreign: {request.url}"))
        page = context.new_page()
        page.expected_errors = []
        opened.append((context, page.expected_errors, faults))
        return page

    yield open_page
    unexpected = []
    for context, expected, faults in opened:
        unexpected += [fault for fault in faults if not any(part in fault for part in expected)]
        context.close()
    print(site.log[logged_before:])  # shown when the test fails
    assert not unexpected


@pytest.fixture
def page(new_page, owner, team):
    return new_page(owner)


def _describe(message):
    return f"{message.text} ({message.location.get('url')})"
