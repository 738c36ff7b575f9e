"""The package as users get it: installed, and run far from the checkout."""

import json
import shutil
import site
import sys
import venv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.processes import ROOT, run, server

pytestmark = [pytest.mark.install, pytest.mark.browser]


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


@pytest.mark.parametrize("package", [from_wheel, from_git])
def test_an_install_runs_the_command_and_the_app(package, tmp_path, page):
    if package is from_git and not shutil.which("git"):
        pytest.skip("An install from git needs git.")
    source, home = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "dist")
    )
    venv.create(home, symlinks=True)
    python, command = home / "bin" / "python", home / "bin" / "mlsa"
    pip = (sys.executable, "-m", "pip", "--python", python)
    succeed(*pip, "install", "--no-deps", "--compile", package(source), cwd=tmp_path)
    shutil.rmtree(source)
    # The dependencies are borrowed from this environment, which spares a download.
    packages = next(home.glob("lib/python*/site-packages"))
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
        page.get_by_role("button", name="Run it").first.click()
        expect(page.locator(".st-key-slope-cost")).to_contain_text("measured 3.93")
    # The superuser can write anyway, so this shows that nothing was written.
    assert installed == {path: path.stat().st_mtime_ns for path in (packages / "mlsa").rglob("*")}
