"""Many samples at once. tests/runs/ has a batch that is killed, and one on a cluster."""

import csv
import shlex
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from scipy import stats

import nsigma
from nsigma.batching import work
from nsigma.cli import main
from nsigma.cli.sample_list import read_list
from nsigma.examples import EXAMPLES, human_populations
from nsigma.records.rows import COLUMNS, FACTORS, completed
from nsigma.spectra import Design, Spectrum
from nsigma.stats.multiple_testing import false_discovery_rates
from nsigma.wording.batch import summary

pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing")
AWKWARD = [
    "=1+1",
    "../../up",
    "<script>document.title='x'</script>",
    r"[a] $\no$ & _5% 北",
    "North",
    "north",
]


def results(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def loci(simulated):
    return [
        Spectrum.split(*x.values, 30, site_ratio=1.8) for x in simulated(Design(30, "split"), 6)
    ]


@pytest.fixture(scope="module")
def awkward(loci, tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch") / "out"
    nsigma.batch(dict(zip(AWKWARD, loci, strict=True)), output=folder, threads=1)
    return folder


@pytest.fixture
def fitted(monkeypatch):
    """The spectra that get fitted."""
    seen, answer = [], work.answer
    monkeypatch.setattr(work, "answer", lambda x, *rest: seen.append(x) or answer(x, *rest))
    return seen


def test_a_row_has_what_a_fit_of_that_sample_finds(loci, awkward):
    row, fit = results(awkward)[4], nsigma.fit(loci[4], draws=2000)
    assert tuple(row) == COLUMNS
    assert float(row["p_value"]) == fit.checks["variants"]["p_value"]
    assert row["linked_selection"] == fit.checks["linked"]["standing"]
    assert float(row["Nsigma"]) == pytest.approx(np.median(fit.draws["Nsigma"]), 1e-5)
    for factor, column in FACTORS.items():
        assert float(row[f"{column}_high"]) == pytest.approx(
            fit.checks["growth"][factor]["high"], 1e-5
        )
    costly = fit.checks["costs"]["shares"][2]
    assert float(row["share_above_Un_low"]) == pytest.approx(costly["low"], 1e-5)
    assert nsigma.load(awkward / row["folder"]).answers() == fit.answers()


def test_a_kept_fit_gives_a_full_report(awkward, parsed, tmp_path, capsys):
    assert main(["report", str(awkward / "fits" / "North"), "-o", str(tmp_path)]) == 0
    assert "What does a new one cost?" in capsys.readouterr().out
    assert "We fitted" in parsed(tmp_path).text


def test_false_discovery_rates_are_scipys(awkward):
    p = np.random.default_rng(0).random(200).round(2) ** 3
    assert false_discovery_rates(p) == pytest.approx(stats.false_discovery_control(p))
    p, q = ([float(row[name]) for row in results(awkward)] for name in ("p_value", "q_value"))
    assert q == pytest.approx(stats.false_discovery_control(p))


def test_a_batch_shows_no_harm_that_a_fit_alone_would_not():
    rows = completed([{"p_value": p, "p_value_without_singletons": p} for p in (0.001, 0.025)])
    assert [row["q_value"] for row in rows] == [0.002, 0.025]
    assert "harmful in 1 of the 2 samples" in summary(rows)[0]


def test_names_stay_text_in_the_table_the_page_and_the_folders(awkward, parsed):
    rows, page = results(awkward), parsed(awkward)
    assert [row["name"] for row in rows] == ["'=1+1", *AWKWARD[1:]]
    assert "script" not in {tag for tag, _ in page.tags}
    assert all(name in page.text for name in AWKWARD)
    assert "not independent evidence" in page.text
    ET.parse(awkward / "figures" / "samples.svg")
    assert [path.name for path in awkward.parent.iterdir()] == ["out"]
    assert {(awkward / row["folder"]).resolve().parent for row in rows} == {awkward / "fits"}
    assert len({row["folder"].lower() for row in rows}) == len(rows)


def test_long_names_fit_into_the_figure(loci):
    figure = nsigma.plots.samples(nsigma.batch({"Balaenoptera physalus quoyi, Ross Sea": loci[0]}))
    figure.draw_without_rendering()
    assert figure.bbox_inches.padded(0.01).count_contains(figure.get_tightbbox().corners()) == 4


def test_a_browser_shows_the_names(awkward, browsed):
    assert browsed(awkward).text.count(AWKWARD[2]) == 2


def test_the_table_compiles(awkward, typeset):
    assert "Output written" in typeset((awkward / "table.tex").read_text(encoding="utf-8"))


def test_a_list_gives_each_row_its_options_and_a_failure_its_message(tmp_path, capsys, fitted):
    nsigma.write_sfs(nsigma.read_sfs(EXAMPLES["yoruba"]), tmp_path / "a.csv")
    lines = ["name,file,project,fold", "all,a.csv,,", "half,a.csv,50,yes", "lost,b.csv,,"]
    (tmp_path / "list.csv").write_text("\n".join([*lines, "odd,a.csv,,maybe", "few,a.csv,2,"]))
    words = f"batch --list {tmp_path / 'list.csv'} -o {tmp_path / 'out'} --no-report --threads 1"
    assert main(shlex.split(words)) == 1
    whole, half, lost, odd, few = results(tmp_path / "out")
    assert (whole["error"], half["error"]) == ("", "")
    assert [(x.n, x.folded) for x in fitted[:2]] == [(107, False), (50, True)]
    assert "b.csv" in lost["error"]
    assert odd["error"].startswith("Line 5 of the list: fold is yes or no")
    assert "n of 3 or more" in few["error"]
    assert "3 of 5 could not be fitted" in " ".join(capsys.readouterr().out.split())
    assert not (tmp_path / "out" / "report.html").exists()


def test_a_list_may_have_spare_separators_and_short_rows(tmp_path):
    a, b, mask = (tmp_path / name for name in ("a.fa", "b.fa", "m.bed"))
    for path in (a, b, mask):
        path.touch()
    lines = ["name,file,join,exclude,exclude_sites", "spare,a.fa;;b.fa;,yes,x;,m.bed;"]
    (tmp_path / "list.csv").write_text("\n".join([*lines, "short,a.fa", "none,;,yes,,"]))
    spare, short, none = read_list(str(tmp_path / "list.csv"), {}).values()
    assert spare.source == [str(a), str(b)]
    assert spare.options == {"join": True, "exclude": ["x"], "exclude_sites": [str(mask)]}
    assert (short.source, short.options) == (str(a), {})
    with pytest.raises(ValueError, match="Line 4 of the list: the cell ';' lists nothing"):
        none.read()


def test_a_sample_out_of_reach_keeps_its_exact_test():
    x = Spectrum.split([9, 5, 4, 3, 3, 2, 2], [30, 2, 1, 0, 0, 0, 0], 8, masked=[3])
    (row,) = nsigma.batch({"masked in the middle": x})
    assert "train=True" in row["error"]
    assert row["p_value"] == nsigma.neutrality_test(x)["p_value"] < 0.01


def test_only_a_changed_or_damaged_row_is_redone(loci, tmp_path, fitted):
    samples, options = {"a": loci[0], "b": loci[1]}, {"output": tmp_path, "report": False}
    first = nsigma.batch(samples, **options)
    assert nsigma.batch(samples, **options) == first
    nsigma.batch(samples := samples | {"b": loci[2]}, **options)
    (tmp_path / "fits" / "a" / "posterior.nc").write_bytes(b"")
    nsigma.batch(samples, **options)
    assert fitted == [loci[0], loci[1], loci[2], loci[0]]
    nsigma.batch({"a": loci[0]}, seed=1, overwrite=True, **options)
    assert len(fitted) == 5
    with pytest.raises(OSError, match="overwrite"):
        nsigma.batch({"c": loci[0]}, **options)


def test_the_populations_of_a_file_are_read_as_fit_reads_each(tmp_path, capsys):
    rng = np.random.default_rng(0)
    bases = np.where(rng.random((25, 400)) < 0.01, "G", "A")
    (tmp_path / "x.fasta").write_text(
        "".join(f">g{k}\n{''.join(x)}\n" for k, x in enumerate(bases))
    )
    places = ["east"] * 12 + ["west"] * 12 + ["NA"]
    sheet = ["sample,place,remark", *(f"g{k},{place}," for k, place in enumerate(places))]
    (tmp_path / "sheet.csv").write_text("\n".join(sheet))
    words = f"batch {tmp_path}/x.fasta --samples {tmp_path}/sheet.csv --tree none"
    words = [*words.split(), "-o", str(tmp_path / "out"), "--no-report", "--by"]
    for column, advice in {"town": "Give --by the heading", "remark": "Check --by"}.items():
        assert main([*words, column]) == 2
        assert advice in capsys.readouterr().err
    main([*words, "place"])
    assert "Left out 1 row" in capsys.readouterr().err
    rows = results(tmp_path / "out")
    assert [(row["name"], row["n"]) for row in rows] == [("east", "12"), ("west", "12")]
    counted = [(part == "G").any(axis=0).sum() for part in (bases[:12], bases[12:24])]
    assert [int(row["segregating_sites"]) for row in rows] == counted


def test_populations_of_haplotypes_take_their_sheet_as_counts(tmp_path, capsys):
    (tmp_path / "x.fasta").write_text(">H1\nAAAA\n>H2\nAAGA\n>H3\nGAAA\n")
    animals = [f"a{k},{'ew'[k < 12]},H{k % 3 + 1}" for k in range(25)]
    (tmp_path / "sheet.csv").write_text("\n".join(["animal,population,haplotype", *animals]))
    words = f"batch {tmp_path}/x.fasta --samples {tmp_path}/sheet.csv --by population -o"
    assert main([*words.split(), str(tmp_path / "wrong"), "--no-report"]) == 1
    assert "give the table as --counts instead" in capsys.readouterr().err
    main([*words.replace("--samples", "--counts").split(), str(tmp_path / "out"), "--no-report"])
    assert [row["n"] for row in results(tmp_path / "out")] == ["12", "13"]


def test_the_human_populations_hold_the_example():
    credit, spectra = human_populations()
    assert "1000 Genomes" in credit
    assert len(spectra) == 26
    assert spectra["AFR-YRI"] == nsigma.read_sfs(EXAMPLES["yoruba"])
