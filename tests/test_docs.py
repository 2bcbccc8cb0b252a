"""The examples in the README, the pages and the docstrings run, and their links lead somewhere."""

import doctest
import functools
import inspect
import os
import re
import runpy
import shlex
import shutil

import pytest

import rfconverge as rfc

from support import ROOT, cli, plain_r, run_cli

pytestmark = pytest.mark.usefixtures("no_workers", "grown_once")

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_shell(block, environment):
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words:
            start = words.index("rfconverge")
            settings = dict(word.split("=", 1) for word in words[:start])
            arguments = words[start + 1 :]
            done = run_cli(*arguments, env=environment | settings) if start else cli(*arguments)
            assert done.returncode == 0, (line, done.stderr)


@each_page
def test_examples_run(page, sonar_csv, tmp_path, monkeypatch, capsys):
    shutil.copytree(sonar_csv.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M):
        assert language in ("python", "sh", "toml", "console", "text", "r")
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            run_shell(block, os.environ)
        elif language == "r" and re.match(r"# \S+\.R\n", block):
            plain_r(block + "NULL")
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)\n", block)):
            (tmp_path / name[1]).write_text(block)
    if page.name == "README.md":
        assert f"```text\n{capsys.readouterr().out}```" in page.read_text()
    if page.name == "tutorial.md":
        paragraph = names["review"].paragraph
        for version in names["review"].versions.values():
            paragraph = paragraph.replace(version, "...")
        assert paragraph == " ".join(re.findall(r"^> (.*)", page.read_text(), re.M))


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_output_shown_is_real(page):
    shown = re.findall(r"^\$ rfconverge (.*?)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)
    assert shown
    for command, output in shown:
        assert cli(*command.split()).stdout.startswith(output)


@functools.cache
def as_built(page):
    """The page with the sections that the manual's hook fills in."""
    hook = runpy.run_path(str(ROOT / "docs/hooks/flags.py"))["on_page_markdown"]
    return hook(page.read_text())


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", as_built(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_docstring_examples_run():
    public = [getattr(module, name) for module in (rfc, rfc.theory) for name in module.__all__]
    names = {thing.__name__: thing for thing in filter(callable, public)}
    runner = doctest.DocTestRunner()
    for thing in filter(callable, public):
        for example in doctest.DocTestFinder().find(thing, globs=dict(names)):
            runner.run(example)
    assert (runner.failures, runner.tries > 5) == (0, True)


def public_functions():
    for module in (rfc, rfc.theory, rfc.sklearn):
        for thing in (getattr(module, name) for name in module.__all__):
            if inspect.isclass(thing):
                yield from (
                    method
                    for name, method in inspect.getmembers(thing, callable)
                    if not name.startswith("_")
                    and (getattr(method, "__module__", None) or "").startswith("rfconverge")
                    and not name.endswith("_request")  # scikit-learn makes those.
                )
            elif inspect.isfunction(thing):
                yield thing


def test_every_public_function_documents_its_parameters_and_result():
    lacking = []
    for function in public_functions():
        text, signature = inspect.getdoc(function) or "", inspect.signature(function)
        heads = re.findall(r"^\S[^:\n]*", text.partition("Parameters\n---")[2], re.M)
        named = {"self", *re.findall(r"\w+", " ".join(heads))}
        if "options" in named:  # It points to the functions whose options it takes.
            named |= {name for name, p in signature.parameters.items() if p.annotation is p.empty}
        if hasattr(function, "__signature__"):  # It lists its options; the rest catches typos.
            named.add("options")
        lacking += [(function.__qualname__, name) for name in signature.parameters.keys() - named]
        if signature.return_annotation not in (None, "None") and "Returns\n---" not in text:
            lacking.append((function.__qualname__, "Returns"))
    assert not lacking
