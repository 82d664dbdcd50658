"""Every public function has a NumPy-style docstring, with an example that runs."""

import doctest
import inspect
import io
from contextlib import redirect_stdout

import pytest
from matplotlib import pyplot

import lagvortex

PUBLIC = {
    f"{space.__name__}.{name}": member
    for space in (lagvortex, lagvortex.stats, lagvortex.plot)
    for name in space.__all__
    if inspect.isfunction(member := getattr(space, name)) or name == "Settings"
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder for all examples, so that they resume one census and repeat no detection."""
    results, detect = {}, lagvortex.detect

    def remembered(source, **options):
        key = repr((source, options))
        if key not in results:
            results[key] = detect(source, **options)
        return results[key].copy()

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("examples"))
        patch.setattr(lagvortex, "detect", remembered, raising=False)
        # A census reports its progress, whose times no example could repeat.
        patch.setattr(lagvortex, "census", silenced(lagvortex.census), raising=False)
        yield
    for name in ("detect", "census"):
        vars(lagvortex).pop(name, None)


def silenced(function):
    def call(*arguments, **keywords):
        with redirect_stdout(io.StringIO()):
            return function(*arguments, **keywords)

    return call


@pytest.mark.parametrize("name", PUBLIC)
def test_the_sections_are_there(name):
    functions = ("Parameters", "Returns") if inspect.isfunction(PUBLIC[name]) else ()
    for section in (*functions, "Examples"):
        assert f"\n{section}\n{'-' * len(section)}\n" in inspect.getdoc(PUBLIC[name])


@pytest.mark.manual
# The made-up drifters of two examples are all inside vortices. No other example may warn.
@pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning", "ignore:No drifter was in")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, folder):
    pyplot.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    pyplot.close("all")
    assert outcome.attempted > 1
    assert not outcome.failed, "".join(report)
