import asyncio
from concurrent.futures import ThreadPoolExecutor

from whirlweb.common import turns


def test_updates_wait_for_a_page_and_for_each_other(monkeypatch):
    monkeypatch.setattr(turns, "FRESH_SECONDS", 60)
    monkeypatch.setattr(turns, "LONGEST_WAIT", 60)
    order = []

    async def update(name):
        async with turns.background():
            order.append(f"{name} begins")
            await asyncio.sleep(0.02)
            order.append(f"{name} ends")

    async def visit():
        with turns.foreground():
            updates = asyncio.gather(update("a"), update("b"))
            await asyncio.sleep(0.05)
            order.append("page")
        await updates

    with ThreadPoolExecutor(1) as thread:  # Playwright may have left an event loop in this one
        thread.submit(asyncio.run, visit()).result()
    assert order == ["page", "a begins", "a ends", "b begins", "b ends"]
