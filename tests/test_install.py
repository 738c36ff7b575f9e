"""The package as users get it: installed, and run far from the checkout."""

import json
import os
import shutil
import site
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.processes import ROOT, run, server

pytestmark = pytest.mark.install


def succeed(*command, cwd):
    result = run(command=list(map(str, command)), cwd=cwd)
    assert result.returncode == 0, result.stderr
    return result.stdout


def from_git(source):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*identity, "commit", "--no-gpg-sign", "-m", "Test")):
        succeed("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


def from_wheel(source):
    succeed(sys.executable, "-m", "build", cwd=source)  # builds the wheel from the source archive
    return next(source.glob("dist/*.whl"))


def place(home, kind):
    """Where an environment keeps its "scripts" or its "purelib". Windows has its own layout."""
    return Path(sysconfig.get_path(kind, "venv", {"base": home, "platbase": home}))


def program(home, name):
    return shutil.which(name, path=place(home, "scripts"))


def install(package, folder):
    """A new environment with mlsa alone, and its folder of packages."""
    source, home = folder / "source", folder / "environment"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "dist")
    )
    venv.create(home, symlinks=os.name == "posix")
    pip = (sys.executable, "-m", "pip", "--python", program(home, "python"))
    succeed(*pip, "install", "--no-deps", "--compile", package(source), cwd=folder)
    shutil.rmtree(source)
    return home, place(home, "purelib")


def contents(packages):
    paths = [*(packages / "mlsa").rglob("*"), *packages.glob("mlsa-*/entry_points.txt")]
    files = (path for path in paths if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(packages): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return install(from_wheel, tmp_path_factory.mktemp("wheel"))


@pytest.mark.skipif(not shutil.which("git"), reason="An install from git needs git.")
def test_an_install_from_git_is_the_same_as_one_from_the_wheel(wheel, tmp_path):
    home, packages = install(from_git, tmp_path)
    assert program(home, "mlsa")
    assert contents(packages) == contents(wheel[1])


def test_the_wheel_tells_type_checkers_that_it_is_typed(wheel):
    assert (wheel[1] / "mlsa" / "py.typed").is_file()


@pytest.mark.browser
def test_an_install_runs_the_command_and_the_app(wheel, tmp_path, page):
    home, packages = wheel
    python, command = program(home, "python"), program(home, "mlsa")
    # The dependencies are borrowed from this environment, which spares a download.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    location = succeed(python, "-c", "import mlsa; print(mlsa.__file__)", cwd=tmp_path)
    assert Path(location.strip()).resolve().is_relative_to(packages.resolve())
    installed = {path: path.stat().st_mtime_ns for path in (packages / "mlsa").rglob("*")}
    for path in installed:
        path.chmod(0o555)
    cache = {"MLSA_CACHE_DIR": str(tmp_path / "cache")}
    arguments = ("run", "volatility-robbins-monro", "--set", "method.steps=10", "--json")
    result = run(*arguments, command=[command], cwd=tmp_path, **cache)
    assert json.loads(result.stdout)["table"][-1]["cost"] == 3348
    assert "Compiling" in result.stderr
    with server([command, "app", "--port"], cwd=tmp_path, **cache) as address:
        page.goto(address)
        page.get_by_role("button", name="Change this run").click()
        expect(page.locator(".st-key-slope-cost")).to_contain_text("measured 3.93")
    # The superuser can write anyway, so this shows that nothing was written.
    assert installed == {path: path.stat().st_mtime_ns for path in (packages / "mlsa").rglob("*")}
