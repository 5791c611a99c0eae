"""The manual's examples run, its commands and links exist, and the tutorial's conclusions hold."""

import gzip
import lzma
import re
import shlex
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import nsigma
from nsigma.cli import build_parser, main
from nsigma.infer import Method
from nsigma.records.growth import change_in

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "docs" / "scripts"))
pages, gallery, planning = map(import_module, ["pages", "gallery", "planning"])
tutorial, tutorial_data = map(import_module, ["tutorial", "tutorial_data"])
blocks = pages.blocks

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
WITH_PYTHON = [page for page in PAGES if blocks(page, "python") and page != tutorial.PAGE]


def named(page):
    return str(page.relative_to(ROOT))


each_page = pytest.mark.parametrize("page", PAGES, ids=named)


def write_files_that_examples_read():
    names = [f"genome{i}" for i in range(110)]
    Path("yoruba.txt").write_text("\n".join(names))
    Path("ancestor.fasta").write_text(">ancestor\n" + "A" * 50 + "\n")
    calls = np.arange(110) < np.array([1, 1, 1, 2, 3, 9, 40])[:, None]
    lines = [
        "##fileformat=VCFv4.2",
        "##contig=<ID=MT,length=50>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ".replace(" ", "\t") + "\t".join(names),
    ]
    for position, row in enumerate(calls.astype(int).astype(str), start=1):
        lines.append(f"MT\t{position}\t.\tA\tG\t.\tPASS\t.\tGT\t" + "\t".join(row))
    Path("calls.vcf.gz").write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))
    assert main(shlex.split("simulate --Ns 5 --NUd 50 --NUn 50 -n 10 -o sims.npz")) == 0


def small_ridge(ridge, subject, **options):
    return ridge(subject, **options | {"replicates": 500} | ({"n": 12} if "n" in options else {}))


@pytest.fixture(scope="module")
def at_hand():
    """What a reader would have."""
    x = nsigma.Spectrum.split([20, 8, 5, 3, 4], [11, 4, 2, 0, 0], n=10, folded=True)
    pooled, split = nsigma.fit(nsigma.Spectrum([31, 12, 7, 3, 4], n=10, folded=True)), nsigma.fit(x)
    return {"nsigma": nsigma, "fit": pooled, "pooled_fit": pooled, "split_fit": split}


@pytest.mark.parametrize("page", WITH_PYTHON, ids=named)
def test_python_examples_run(page, at_hand, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Method, "budget", lambda self, problem: 600)
    monkeypatch.setattr("nsigma.infer.networks.training._MOST_EPOCHS", 2)
    monkeypatch.setattr(nsigma, "ridge", partial(small_ridge, nsigma.ridge), raising=False)
    write_files_that_examples_read()
    names = dict(at_hand)
    for source in blocks(page, "python"):
        code = compile(source, page.name, "exec")
        # Only a cluster can run this one.
        if "SLURMCluster" not in source:
            exec(code, names)


@each_page
def test_commands_parse(page):
    for arguments in pages.commands(page):
        assert callable(build_parser().parse_args(arguments).run)


@each_page
def test_links_and_scripts_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for kind, name in re.findall(r"make (validate|benchmark)-([a-z_0-9]+)", text):
        folder = "validation" if kind == "validate" else "benchmarks"
        assert (ROOT / folder / f"{name}.py").exists(), name


def test_every_page_is_in_the_readmes_table():
    table = (ROOT / "README.md").read_text().partition("\n## Manual\n")[2]
    for page in {*PAGES, *ROOT.glob("notebooks/*.ipynb")} - {ROOT / "README.md"}:
        assert f"]({named(page)})" in table


def test_the_tutorials_files_are_what_their_script_makes():
    for name, text in tutorial_data.files().items():
        content = (tutorial_data.FOLDER / name).read_bytes()
        unpack = {".gz": gzip.decompress, ".xz": lzma.decompress}.get(Path(name).suffix, bytes)
        assert unpack(content).decode() == text


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    return tutorial.follow(tmp_path_factory.mktemp("tutorial"))


def test_the_tutorial_meets_each_warning_and_ends_with_none(followed):
    notes = {step: output.notes for step, output in followed.outputs.items()}
    assert "n = 100," in notes["bare"]
    assert "Pick one with --choose" in notes["bare"]
    assert "genetic code 2" in notes["south"]
    for step in ("south", "north"):
        assert "Warning" not in notes[step]
        assert followed.fits[step].data[0].reading.on_tree


def holds(span, value):
    return span["low"] < value < span["high"]


def test_the_tutorial_finds_the_souths_selection_and_its_truth(followed):
    found = followed.fits["south"].checks["robustness"]
    assert found["selection_survives"]
    assert followed.fits["south"].checks["variants"]["shown"]
    growth = followed.fits["south"].checks["growth"]
    assert (change_in(growth["apparent"]), growth["selection_shown"]) == ("growth", True)
    assert change_in(growth["real"]) is None
    for name, value in tutorial.truth().items():
        for fit in ("south", "pooled"):
            assert holds(followed.fits[fit].summary()["parameters"][name], value), (fit, name)


def test_the_tutorial_takes_the_norths_growth_for_selection_only_at_constant_size(followed):
    found = followed.fits["north"].checks["robustness"]
    assert found["models"]["coarse"]["selection_bayes_factor"] > 10
    assert found["selection_survives"] is False
    assert followed.fits["north"].checks["variants"]["shown"] is False
    growth = followed.fits["north"].checks["growth"]
    assert (change_in(growth["real"]), growth["selection_shown"]) == ("growth", False)


@pytest.mark.parametrize("name", ["south", "north"])
def test_the_tutorials_shares_removed_hold_their_truth(followed, name):
    true = tutorial_data.POPULATIONS[name.capitalize()]
    removed = [
        row for row in followed.fits[name].checks["costs"]["removed"] if 1 <= row["age"] <= 3
    ]
    assert len(removed) == 2
    for row in removed:
        assert holds(row, (1 - true.harmless) * -np.expm1(-true.Ns / true.NUn * row["age"]))


def test_the_published_haplotypes_give_the_downloads_answers(followed):
    files = {name: tutorial_data.FOLDER / name for name in tutorial.INPUTS}
    options = {"counts": files["samples.csv"], "annotation": files["genes.gff3"], "choose": "South"}
    fit = nsigma.fit(nsigma.read_mutations(files["haplotypes.fasta.gz"], **options))
    assert fit.answers() == followed.fits["south"].answers()


def test_the_tutorials_pooled_fit_says_much_less(followed):
    split, pooled = (followed.fits[k].summary()["parameters"]["NUn"] for k in ("south", "pooled"))
    assert pooled["high"] / pooled["low"] > 10 * split["high"] / split["low"]


SAMPLE = """The factor is <!-- made: factor -->12<!-- end --> here.

<!-- made: answer -->

> Selection is shown: 10, with Ns above 1,200
> and a factor >100 in 107 genomes.

<!-- end -->
"""
ANSWER = "> Selection is shown: 10, with Ns above 1,200 and a factor >100 in 107 genomes."


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("shown: 10", "not shown: 7.5"),
        ("shown", "not shown"),
        ("10,", "9.8,"),
        ("10,", "-10,"),
        ("above", "below"),
        ("1,200", "1,300"),
        (">100", "100"),
        (" in 107 genomes.", ""),
        ("genomes.", "genomes. Or not."),
    ],
)
def test_a_changed_word_or_number_makes_a_page_stale(old, new, tmp_path):
    page, parts = tmp_path / "page.md", {"factor": "12", "answer": ANSWER}
    page.write_text(SAMPLE)
    assert not pages.stale(page, parts)
    changed = {"factor": "13", "answer": ANSWER.replace(old, new)}
    assert pages.stale(page, changed).keys() == changed.keys()
    pages.fill(page, changed)
    assert not pages.stale(page, changed)
    assert page.read_text().startswith("The factor is <!-- made: factor -->13<!-- end --> here.")
    with pytest.raises(ValueError, match="has the parts"):
        pages.stale(page, {"factor": "13"})


def test_the_tutorial_quotes_what_its_commands_give(followed):
    assert pages.stale(tutorial.PAGE, tutorial.parts(*followed)) == {}


def test_the_gallery_and_the_readme_quote_the_examples_fits():
    made = gallery.parts(*gallery.examples())
    assert {page: pages.stale(page, parts) for page, parts in made.items()} == {k: {} for k in made}
    # No page may have generated parts that nothing compares.
    quoting = {page for page in PAGES if pages.made(page)}
    assert quoting == {*made, tutorial.PAGE, planning.PAGE}


@pytest.mark.parametrize("population", planning.POPULATIONS)
def test_the_planning_page_has_what_its_main_study_gives(population):
    (label,) = (
        k for k, study in planning.STUDIES.items() if study == planning.Study(planning.WHOLE)
    )
    (row,) = (x for x in pages.made(planning.PAGE)[population].splitlines() if label in x)
    cells = planning.measure(planning.STUDIES[label], *planning.POPULATIONS[population])
    assert pages.difference(row, f"| {' | '.join([label, *cells])} |") is None


def test_knowing_NUd_removes_the_ridge_as_the_manual_says():
    options = {"prior": nsigma.models.REFERENCE_PRIOR, "replicates": 500, "what_would_help": False}
    truth = nsigma.Parameters(Ns=5, NUd=50, NUn=300)
    ridge = nsigma.ridge(truth, 100, loci=100, known={"NUd": (45, 55)}, **options)
    # The whole ridge runs from Ns = 1.9 to 8.3.
    low, high = np.quantile(ridge.draws["Ns"], [0.05, 0.95])
    assert 4 < low < 5 < high < 6
