"""The public functions are documented, their examples run, and they take either kind of locus."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import nsigma

ROOT = Path(__file__).parents[1]
VERBS = [name for name in nsigma.__all__ if inspect.isfunction(getattr(nsigma, name))]


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_has_an_example_that_runs(verb, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(nsigma, verb))
    test = doctest.DocTestParser().get_doctest(text, {"nsigma": nsigma}, verb, None, None)
    assert any(f"nsigma.{verb}(" in example.source for example in test.examples)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)


def is_internal(kind, name):
    versions = (vars(parent)[name] for parent in kind.__mro__ if name in vars(parent))
    return any(":meta private:" in (member.__doc__ or "") for member in versions)


def public_functions(module):
    """A public module's functions, and those methods of its classes that are for users."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value):
            for member, method in inspect.getmembers(value, inspect.isroutine):
                is_ours = (getattr(method, "__module__", None) or "").startswith("nsigma")
                if is_ours and not member.startswith("_") and not is_internal(value, member):
                    yield f"{name}.{member}", method


def undocumented(function):
    """The arguments that its `Args:` leaves out, and `Returns` if that is needed and missing."""
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    section = re.search(r"^Args:\n((?: .*\n?|\n)*)", text, re.MULTILINE)
    entries = re.findall(r"^    ([\w*, ]+):", section[1] if section else "", re.MULTILINE)
    listed = {"self", *re.findall(r"\w+", " ".join(entries))}
    missing = [name for name in signature.parameters if name not in listed]
    says_result = re.search(r"^(Returns|Yields):", text, re.MULTILINE)
    if signature.return_annotation not in (None, "None") and not says_result:
        missing.append("Returns")
    return missing


def test_what_a_docstring_lacks_is_found():
    def function(a, b, c) -> int:
        """Do it.

        Args:
            a, b: Given. c: is mentioned, but has no entry.
        """

    assert undocumented(function) == ["c", "Returns"]


@pytest.mark.parametrize("package", ["", *nsigma._SUBPACKAGES])
def test_every_public_function_documents_its_arguments_and_its_result(package):
    functions = dict(public_functions(getattr(nsigma, package) if package else nsigma))
    assert functions
    assert not {name: lack for name, each in functions.items() if (lack := undocumented(each))}


def test_mutations_work_wherever_their_spectrum_does(tmp_path):
    mutations = nsigma.example("zika")
    spectrum = mutations.spectrum()
    estimator = nsigma.pretrained(spectrum.n, sites=spectrum.sites, folded=spectrum.folded)

    def results(x):
        nsigma.write_sfs(x, path := tmp_path / f"{type(x).__name__}.csv")
        fit = nsigma.fit(x, estimator=estimator, draws=100)
        return estimator.sample(x, seed=1), fit.draws, nsigma.neutrality_test(x), path.read_text()

    np.testing.assert_equal(results(mutations), results(spectrum))
    with pytest.raises(TypeError, match="Give a Spectrum or Mutations"):
        estimator.sample(spectrum.values)


def test_sbi_is_used_through_its_public_interface_alone():
    """A private attribute that the inference code uses must be one that it defines."""
    nodes = [
        node
        for path in (ROOT / "infer").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    imports = [x for x in nodes if isinstance(x, ast.ImportFrom) and (x.module or "")[:3] == "sbi"]
    assert imports
    assert not [x.module for x in imports for y in x.names if "._" in f"{x.module}.{y.name}"]

    attributes = [x for x in nodes if isinstance(x, ast.Attribute)]
    defined = {x.attr for x in attributes if isinstance(x.ctx, ast.Store)}
    defined |= {x.name for x in nodes if isinstance(x, ast.FunctionDef)}
    defined |= {x.id for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)}
    of_named_tuples = {"_replace", "_asdict", "_fields"}
    private = {x.attr for x in attributes if re.match(r"_[a-z]", x.attr)}
    assert not private - defined - of_named_tuples
