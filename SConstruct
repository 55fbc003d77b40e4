"""
./run             make raw synthetic shots, take them to a stack, and draw the sheet
./run test        ruff, mypy, a reduced book compared with its locks, and pytest
./run book        every paper's figures and PDF; full=y adds the slowest rows
./run book-lock   store each paper's key numbers; reduced=y stores those that ./run test compares
./run book-test   compare each paper's numbers with the stored ones
./run bench       every script in book/benchmarks; only=NAME runs one
./run picture     docs/before-after.png
./run reference   docs/reference.md and the package's type stub, from the parameter declarations
./run -c [book]   remove what the main job, or the book, has made
./run -C book/rothman [lock|test|-c]   one project alone
"""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from stackpower.threads import thread_count

BOOK, DEMO, REDUCED = Path("book"), Path("book/demo"), Path("build/reduced-book")
SOURCES = ("SConstruct", "*.py", "*.typ", "inputs/*", "locked.json")

Help(__doc__)
SetOption("num_jobs", thread_count())
DefaultEnvironment(tools=[])


def python(*words, folder=None):
    """Run Python to its end. Yields the command if it fails, as every job below does."""
    words = [str(word) for word in words]
    if subprocess.run([sys.executable, *words], cwd=folder, stdin=subprocess.DEVNULL).returncode:
        yield " ".join(["python", *words]) + (f" in {folder}" if folder else "")


def scons(folder, *words):
    """Build a project by its own SConstruct, exactly as a user would in its directory."""
    options = ["-Q", f"-j{GetOption('num_jobs')}", *["-c"] * bool(GetOption("clean"))]
    pairs = [f"{key}={value}" for key, value in ARGLIST]
    yield from python("-m", "SCons", *options, *pairs, *words, folder=folder)


def projects(root):
    folders = (path.parent for path in sorted(root.glob("*/SConstruct")))
    return [folder for folder in folders if folder.name != DEMO.name]


def book(*words):
    for project in projects(BOOK):
        print(f"== {project}", flush=True)
        yield from scons(project, *words)


def copy_book():
    """The reduced book is built in a copy, so that its figures never replace the real ones."""
    shutil.rmtree(REDUCED, ignore_errors=True)
    for source in (path for pattern in SOURCES for path in BOOK.rglob(pattern)):
        copy = REDUCED / source.relative_to(BOOK)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)


def test():
    copy_book()
    # One core a job, with the demo first, so that no two of them compile the same kernels.
    jobs = [
        scons(REDUCED / DEMO.name, "-j1"),
        python("-m", "ruff", "check"),
        python("-m", "ruff", "format", "--check"),
        python("-m", "mypy"),
        *(scons(project, "-j1", "reduced=y", ".", "test") for project in projects(REDUCED)),
    ]
    with ThreadPoolExecutor(GetOption("num_jobs")) as pool:
        yield from chain.from_iterable(pool.map(list, jobs))
    yield from python("-m", "pytest", "-q", "-n", "2")


def bench():
    scripts = {script.stem: script for script in sorted(BOOK.glob("benchmarks/[!_]*.py"))}
    for name in [ARGUMENTS["only"]] if "only" in ARGUMENTS else scripts:
        if name not in scripts:
            yield f"only={name} is no benchmark; choose from {', '.join(scripts)}"
            return
        print(f"== {scripts[name]}", flush=True)
        yield from python(scripts[name].name, folder=scripts[name].parent)


def finish(job):
    """Run a job to its end, then name each part that failed."""
    failures = list(job)
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return len(failures)


JOBS = {
    "demo": scons(DEMO),
    "picture": scons(DEMO, "picture"),
    "reference": chain(
        python("-m", "stackpower.cli.reference", "docs/reference.md"),
        python("-m", "stackpower.cli.stub", "user/stackpower/__init__.pyi"),
    ),
    "book": book(),
    "book-lock": book("lock"),
    "book-test": book("test"),
    "test": test(),
    "bench": bench(),
}
for name, job in JOBS.items():
    alias = Alias(name, [], Action(lambda target, source, env, job=job: finish(job), None))
    AlwaysBuild(alias)
    SideEffect("one-job-at-a-time", alias)
Default("demo")

if GetOption("clean"):  # SCons runs no actions while it cleans
    shutil.rmtree(REDUCED, ignore_errors=True)
    Exit(sum(finish(JOBS[name]) for name in {"demo", "book"} & set(map(str, BUILD_TARGETS))))
