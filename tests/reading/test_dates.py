"""Dates as people write them, and the root and the line that they give."""

import datetime

import msprime
import numpy as np
import openpyxl
import pytest

from nsigma import read_mutations, read_sfs
from nsigma.genomes.formats.tables.date_spellings import spans_of
from nsigma.genomes.genealogy import dating
from nsigma.spectra.dates import Dates
from nsigma.spectra.tree import Tree
from nsigma.stats.regression import regress

DAY, JUNE, YEAR = (
    (2016 + 164 / 366, 2016 + 165 / 366),
    (2016 + 152 / 366, 2016 + 182 / 366),
    (2016, 2017),
)
DAYS = ["2016-06-13", "2015-03-04", "2014-01-02", "2016-02-01", ""]
BASES = ["AAAAAAAAAACCC", "AAAAAAAAAAACC", "AAAAAAAAAAAAA", "AAAAAAAAGGACC", "TAAAAAAAAAAAC"]


def spans(*texts):
    return spans_of(texts, lambda k: f"Line {k + 1}")


@pytest.mark.parametrize(
    ("span", "texts"),
    [
        (DAY, ["2016-06-13", "2016/6/13", "2016.06.13", "20160613", "2016-06-13T10:30:00Z"]),
        (DAY, ["13-Jun-2016", "13 june 2016", "June 13, 2016", "13-JUN-16", "2016-06-13 00:00:00"]),
        (DAY, ["13/06/2016", "6/13/2016", "13.06.2016", "42534"]),
        (
            JUNE,
            ["2016-06", "2016-06-XX", "2016-06-00", "Jun-2016", "06/2016", "2016-06 (Day unknown)"],
        ),
        (YEAR, ["2016", "2016-XX-XX", "2016-00-00", "2016 (Month and day unknown)"]),
        (DAY, ["2016-06-13T10Z", "2016-06-13T10:30Z", "2016-06-13T10:30:05+02", "2016-Jun-13"]),
        (DAY, ["2016-06-13T10:30Z/2016-06-13T12Z", "2016-06-13 10:30:00 UTC"]),
        (JUNE, ["Jun-16", "2016/06/", "2016-06-??", "2016-06-01:2016-06-30"]),
        (YEAR, ["2016//", "2016--08", "2016//8", "2016-XX-08", "2016-NA-NA"]),
        (
            (2015, 2017),
            ["2015-2016", "2015 \N{EN DASH} 2016", "2015 to 2016", "2015-16", "2015/16"],
        ),
        ((2010.2, 2011.6), ["b(2010.2,2011.6)", "2010.2:2011.6", "2010.2-2011.6"]),
        (None, ["20XX-XX-XX", "201X", "XXXX-06-13", "20??-??-??", "l(2010)", "NA:2010", "NaT"]),
        ((2016.45, 2016.45), ["2016.45", "2016,45", "2.01645000000000000e+03"]),
        ((2015, 2017), ["2015/2016", "[2015.0:2017.0]"]),
        (None, ["", "NA", "?", "unknown", "not collected", "XXXX-XX-XX"]),
    ],
)
def test_each_spelling_of_a_date_gives_its_span(span, texts):
    for text in texts:
        assert spans(text) == [span and pytest.approx(span, abs=1e-9)], text


def test_day_and_month_are_settled_by_the_column_or_refused():
    assert spans("03/04/2016", "25/04/2016")[0] == spans("2016-04-03")[0]
    assert spans("03/04/2016", "04/25/2016")[0] == spans("2016-03-04")[0]
    with pytest.raises(ValueError, match=r"Line 2 has '03/04/2016', and no other date settles"):
        spans("2016", "03/04/2016", "05/06/2016")
    with pytest.raises(ValueError, match="no one order"):
        spans("25/04/2016", "04/25/2016")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2016-02-30", "no date"),
        ("16-Jun", "no date"),
        ("2016-2015", "no date"),
        ("2916", "future"),
        ("12.5", "ages or days"),
    ],
)
def test_what_is_no_date_of_collection_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        spans(text)


@pytest.fixture
def dated(save, fasta):
    def read(dates, names="abcde"):
        source = save(fasta(**dict(zip(names, BASES, strict=True))), "in.fasta")
        return read_mutations(source, dates=dates)

    return read


def table(heading, row):
    return heading + "".join(row.format(*pair) + "\n" for pair in zip("abcde", DAYS, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        table("#name,date\n", "{},{}"),
        table("", "{}\t{}"),
        table("5\n", "{} {}"),
        table("My samples\n\nSTRAIN;Submission date;Collection Date\n", "{};2020-01-01;{}"),
        table("strain\tvirus\tdate\tdate_submitted\nz\tzika\tsoon\t\n", "{}\tzika\t{}\t2020-01-01"),
        "id,year,month,day\na,2016,6,13\nb,2015,3,4\nc,2014,1,2\nD,2016,2,1\n",
    ],
)
def test_tables_as_people_save_them_give_the_same_dates(text, dated, save):
    m = dated(save(text, "dates.txt"))
    assert m.dates == dated(dict(zip("abcde", DAYS, strict=True))).dates
    assert m.dates.earliest[0] == pytest.approx(DAY[0])
    assert m.design.n == 5
    assert any("1 of 5 records have no date (e)" in note for note in m.reading.notes)


def test_a_workbooks_own_dates_are_read(dated, tmp_path):
    book = openpyxl.Workbook()
    for name, day in zip("abcd", DAYS, strict=False):
        book.active.append([name, datetime.date.fromisoformat(day)])
    book.save(tmp_path / "dates.xlsx")
    assert (
        dated(tmp_path / "dates.xlsx").dates == dated(dict(zip("abcde", DAYS, strict=True))).dates
    )


@pytest.mark.parametrize(
    "title", ["x/{0}/2001|EPI_9|{1}|2020-05-01", "{0}_{1}", "{0} (sampled {1})"]
)
def test_dates_are_found_in_names_and_a_fit_without_them_is_told(title, dated):
    names = [title.format(*pair) for pair in zip("abcde", [*DAYS[:4], "2015-05"], strict=True)]
    assert dated("names", names).dates.latest[:4] == pytest.approx([x[1] for x in spans(*DAYS[:4])])
    assert any('dates="names"' in warning for warning in dated(None, names).reading.warnings)
    with pytest.raises(ValueError, match="finds no dates in the names"):
        dated("names", list("abcde"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,2016\ny,2015\n", "No cell names a record"),
        ("a,2016\nb,2015\n", "a date to only 2 of its 5"),
        (table("", "{},{}") + "a,2001\n", "'a' has several dates"),
        (table("", "{},{},2020-01-01"), "Several of its columns hold dates"),
        (table("name,date\n", "{},{}").replace("2015-03", "2015-13"), "Line 3 has '2015-13-04'"),
    ],
)
def test_a_bad_table_of_dates_gets_its_cause(text, cause, dated, save):
    with pytest.raises(ValueError, match=cause):
        dated(save(text, "dates.csv"))


@pytest.mark.parametrize("heading", ["#name,date\n", ""])
def test_a_column_of_dates_is_no_column_of_populations(heading, save, fasta):
    sheet = save(heading + "a,2016-01-01\nb,2016-01-01\nc,2015-01-01\nd,2014-01-01\n", "sheet.csv")
    x = read_sfs(save(fasta(**dict(zip("abcde", BASES, strict=True)))), samples=sheet)
    assert x.n == 4
    assert not any("populations" in warning for warning in x.reading.warnings)


def dated_tree(seed, genomes=30, rate=8.0, spread=0.0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0, 4, genomes)
    samples = [msprime.SampleSet(1, time=age) for age in ages]
    tree = msprime.sim_ancestry(samples, population_size=2, ploidy=1, random_seed=seed + 1).first()
    nodes = tree.preorder()
    number = np.argsort(nodes)
    rates = rate * np.random.default_rng([seed, 1]).lognormal(-(spread**2) / 2, spread, len(nodes))
    lengths = rng.poisson(rates * [tree.branch_length(node) for node in nodes])
    parent, dates = np.append(-1, number[tree.parent_array[nodes[1:]]]), tuple(2020 - ages)
    return Tree(parent, number[:genomes], lengths), Dates(dates, dates)


def line(tree, dates):
    return regress(tree, dates, dates.usable, tree.root_to_tip)


def test_the_slopes_error_holds_where_the_usual_one_does_not():
    lines, (tree, dates) = [line(*dated_tree(seed)) for seed in range(300)], dated_tree(299)
    slope, error, usual_error = np.array(lines).T[:3]
    assert np.std((slope - 8) / error) == pytest.approx(1, abs=0.13)
    assert np.std((slope - 8) / usual_error) > 1.5
    assert lines[-1].slope == pytest.approx(np.polyfit(dates.middle, tree.root_to_tip, 1)[0])


@pytest.mark.parametrize("spread", [0.3, 0.5])
def test_the_slopes_error_holds_when_the_branches_differ_in_rate(spread):
    """The error of a strict clock would hold in only about half."""
    trees = [dated_tree(seed, rate=30, spread=spread) for seed in range(200)]
    slope, error = np.array([line(*x) for x in trees]).T[:2]
    assert np.mean(abs(slope - 30) < 1.645 * error) == pytest.approx(0.9, abs=0.064)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_root_is_the_one_that_a_search_of_all_finds(seed):
    tree, dates = dated_tree(seed, genomes=10)

    def scatter(root):
        distances = dating.distances_from(tree, root)
        slope = max(np.polyfit(dates.middle, distances, 1)[0], 0)
        return np.var(distances - slope * dates.middle)

    places = [(node, x) for node in range(1, 19) for x in np.linspace(0, tree.lengths[node], 21)]
    least = min(scatter(dating.Root(*place)) for place in places)
    assert least * 0.9 - 0.01 < scatter(dating.best_root(tree, dates, dates.usable)) <= least + 1e-6


def with_two_faults(dated):
    tree, collected = dated
    dates, lengths = list(collected.latest), tree.lengths.copy()
    newest, other = np.argsort(dates)[-2:]
    dates[newest] -= 100
    lengths[tree.nodes[other]] += 80
    faulty = Tree(tree.parent, tree.node_of, lengths), Dates(tuple(dates), tuple(dates))
    return faulty, {newest, other}


@pytest.mark.parametrize("is_rooted", [True, False])
def test_a_wrong_date_and_a_bad_sequence_are_off_the_line_and_sound_records_are_not(is_rooted):
    def outliers(tree):
        return set(dating.with_clock_outliers(*tree, is_rooted=is_rooted).clock_outliers)

    trees = [dated_tree(seed, genomes=60) for seed in range(100)]
    assert sum(bool(outliers(tree)) for tree in trees) <= 2
    found = [(outliers(faulty), wrong) for faulty, wrong in map(with_two_faults, trees)]
    assert sum(wrong <= named for named, wrong in found) >= 90
    assert sum(len(named - wrong) for named, wrong in found) <= 10
