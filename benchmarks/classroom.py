"""A class on one server, on loopback: does everyone get their own numbers, and promptly?

Usage: python benchmarks/classroom.py [class] [votes] [queue] [memory]
"""

import asyncio
import contextlib
import functools
import random
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
from tabs import Tab

import mlsa
from mlsa.ui.lessons.library import built_in

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.processes import classroom

STUDENTS, ROUNDS = 30, 10
PAGE = "stochastic-approximation"
ARRIVAL_SECONDS = 10  # the class opens the page within this time
PAUSE_SECONDS = (2, 10)  # between one student's moves of a widget
THINKING_SECONDS = (2, 30)  # before a student votes


def megabytes():
    return sum(child.memory_info().rss for child in psutil.Process().children()) / 1e6


@contextlib.asynccontextmanager
async def ready(address):
    async with Tab.open(address, PAGE) as tab:
        await tab.until(lambda: tab.shows("Estimated"))
        yield tab


async def choose(tab, steps, seed):
    await tab.enter({"Steps n": steps, "Seed": seed})
    await tab.until(lambda: tab.shows("Estimated"))


async def start(tab):
    await tab.press("Run")
    return await tab.until(lambda: not tab.shows("Estimated"))


async def student(address, seed, steps, waits):
    """Runs, and meanwhile moves a widget to and fro. Returns the errors in the chart."""
    chance = random.Random(seed)
    await asyncio.sleep(chance.uniform(0, ARRIVAL_SECONDS))
    async with ready(address) as tab:
        await choose(tab, steps, seed)
        waits.append(await start(tab))
        while not tab.shows("Finished"):
            await asyncio.sleep(chance.uniform(*PAUSE_SECONDS))
            moved = not tab.shows("Out of date")
            await tab.enter({"Steps n": steps + moved})
            waits.append(await tab.until(lambda m=moved: tab.shows("Out of date") == m))
        if not tab.points():  # Streamlit leaves out what a waiting tick is about to draw again
            await tab.until(tab.points)
        return tab.points()


async def whole_class(address, steps=60):
    waits, seeds, began = [], range(101, 101 + STUDENTS), time.perf_counter()
    charts = await asyncio.gather(*(student(address, seed, steps, waits) for seed in seeds))
    seconds, memory = time.perf_counter() - began, megabytes()
    problem, method = mlsa.problems.ImpliedVolatility(), mlsa.RobbinsMonro(steps=steps)
    alone = [mlsa.study(problem, method, seed=seed) for seed in seeds]
    same = sum(c == s.table["error"].tolist() for c, s in zip(charts, alone, strict=True))
    print(
        f"{STUDENTS} students finished in {seconds:.0f} s, {same} with exactly a solo run's errors."
        f" The solo runs take {sum(study.seconds for study in alone):.0f} s in all."
    )
    median, high, worst = np.percentile(waits, [50, 95, 100])
    print(
        f"{len(waits)} widget responses: median {median:.2f} s, 95th percentile {high:.2f} s,"
        f" worst {worst:.2f} s. The server holds {memory:.0f} MB."
    )


async def voting(address, secret_address, lesson="three-regimes"):
    """Each student votes and runs the slowest lesson at once, so later votes meet a busy server."""
    async with contextlib.AsyncExitStack() as tabs:
        presenter = await tabs.enter_async_context(
            Tab.open(address, "presenter", urlsplit(secret_address).query)
        )
        await presenter.until(lambda: presenter.has_button("Ask for predictions"))
        await presenter.choose("Lesson", list(built_in()).index(lesson))
        await presenter.until(lambda: True)
        await presenter.press("Ask for predictions")
        await presenter.until(lambda: presenter.shows("0 votes in all"))
        cast, shown = [], []

        async def watch():
            while len(shown) < STUDENTS:
                await presenter.until(lambda: True)
                count = int(presenter.find(r"(\d+) votes? in all"))
                shown.extend([time.perf_counter()] * (count - len(shown)))

        async def vote(seed):
            chance = random.Random(seed)
            await asyncio.sleep(chance.uniform(0, ARRIVAL_SECONDS))
            tab = await tabs.enter_async_context(Tab.open(address, ""))
            await tab.until(lambda: tab.shows("Your choice is your vote"))
            await asyncio.sleep(chance.uniform(*THINKING_SECONDS))
            cast.append(time.perf_counter())
            await tab.choose("Your prediction", chance.randrange(3))
            await tab.until(lambda: True)
            await asyncio.sleep(chance.uniform(*PAUSE_SECONDS))
            await tab.press("Run")
            await tab.until(lambda: tab.shows("gave the answer"))

        began = time.perf_counter()
        await asyncio.gather(watch(), *map(vote, range(STUDENTS)))
        seconds = time.perf_counter() - began
        await presenter.press("End this round")
        await presenter.until(lambda: presenter.shows("Choose a lesson"))
    median, worst = np.percentile(np.subtract(shown, cast), [50, 100])
    print(
        f"{STUDENTS} votes showed after {median:.2f} s in the median, and {worst:.2f} s at worst."
        f" All had run the lesson {lesson} after {seconds:.0f} s."
    )


async def short_behind_long(address):
    async with ready(address) as long, ready(address) as short:
        await choose(long, 170, 1)
        await start(long)
        waits = []
        for seed in range(2, 7):
            await choose(short, 40, seed)
            earlier = short.points()
            await short.press("Run")
            waits.append(await short.until(lambda e=earlier: short.points() not in ([], e)))
        assert long.shows("Running")
        await long.press("Stop")
        await long.until(lambda: long.shows("Stopped"))
    print(f"A short run behind a long one shows points in {max(waits):.2f} s, at worst of 5.")


async def memory(address):
    async def visit(seed):
        async with ready(address) as tab:
            await choose(tab, 25, seed)
            await tab.press("Run")
            await tab.until(lambda: tab.shows("Finished"))

    print("Megabytes after each 30 runs, every run in a new tab:", end="")
    for first in range(0, ROUNDS * STUDENTS, STUDENTS):
        await asyncio.gather(*(visit(1000 + first + k) for k in range(STUDENTS)))
        print(f" {megabytes():.0f}", end="", flush=True)
    print()


async def main(*names):
    with classroom() as (address, secret_address):
        votes = functools.partial(voting, secret_address=secret_address)
        parts = {"class": whole_class, "votes": votes, "queue": short_behind_long, "memory": memory}
        async with ready(address):
            pass
        for name in names or parts:
            await parts[name](address)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
