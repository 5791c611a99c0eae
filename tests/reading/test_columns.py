"""Columns and title fields: one reading fits, or the message names the option that says which."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest

from nsigma import read_mutations, read_sfs
from nsigma.genomes.formats.tables.date_spellings import spans_of
from nsigma.genomes.formats.tables.populations import populations_in

CASES = Path(__file__).parent / "cases"
NAMES = list("abcdef")
BASES = ["AAAAAACCC", "AAAAAAACC", "AAAAAAAAA", "AAAAGGACC", "TAAAAAAAC", "TTAAAAAAC"]
DAYS = ["2016-06-13", "2015-03-24", "2014-01-22", "2016-02-01", "2012-11-30", "2013-07-15"]
LATER = ["2021-02-12", "2022-04-03", "2023-01-18", "2022-02-16", "2023-01-11", "2021-03-18"]
YEARS = [day[:4] for day in DAYS]
AGES = [0, 1200, 1900, 35000, 12000, 450]
PLACES = ["north", "north", "north", "south", "south", "south"]


def text_of(columns, delimiter=","):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def earliest(texts):
    return tuple(span and span[0] for span in spans_of(texts, str))


@pytest.fixture
def genomes(save, fasta):
    return lambda titles=NAMES: save(fasta(**dict(zip(titles, BASES, strict=True))), "in.fasta")


@pytest.fixture
def dated(genomes, save):
    """The mutations, with a table of dates from its text or its columns beside the names."""

    def read(table, **options):
        text = table if isinstance(table, str) else text_of({"name": NAMES} | table)
        return read_mutations(genomes(), dates=save(text, "dates.csv"), **options)

    return read


@pytest.fixture
def titled(genomes):
    """The mutations, with titles from a template and the columns that fill it."""

    def read(template, *columns, **options):
        titles = [template.format(*row) for row in zip(NAMES, *columns, strict=True)]
        return read_mutations(genomes(titles), dates="names", **options)

    return read


@pytest.mark.parametrize(
    "other",
    [
        {"collection_id": range(1990, 1996)},
        {"sampling_elevation": [1200, 1850, 2010, 1500, 1990, 1700]},
        {"isolation_number": range(42000, 42006)},
        {"date_submitted": LATER},
        {"collection_year": YEARS},
        {"sampling time": ["10:30"] * 6},
        {"collection date precision": ["day"] * 6},
    ],
)
def test_the_column_called_date_is_used_and_the_other_is_named(other, dated):
    m = dated(other | {"date": DAYS})
    assert m.dates.earliest == earliest(DAYS)
    assert any(f"Not used: {next(iter(other))}" in note for note in m.reading.notes)


def test_two_columns_of_collection_dates_that_differ_need_the_option(dated):
    table = {"collection_date": DAYS, "date": LATER}
    with pytest.raises(ValueError, match=r"'2016-06-13'.*'2021-02-12'.*date=collection_date"):
        dated(table)
    assert dated(table, columns="date=date").dates.earliest == earliest(LATER)
    assert dated(table, columns={"date": 2}).dates.earliest == earliest(DAYS)
    with pytest.raises(ValueError, match="'day' does not single one out"):
        dated(table, columns="date=day")


def test_numbers_under_another_heading_are_dates_only_if_the_user_says_so(dated):
    with pytest.raises(ValueError, match=r"It has elevation.*date=HEADING"):
        dated({"elevation": YEARS})
    assert dated({"elevation": YEARS}, columns="date=elevation").dates.earliest == earliest(YEARS)
    assert dated({"when": DAYS}).dates.earliest == earliest(DAYS)


@pytest.mark.parametrize("heading", ["age_BP", "yBP", "Years before present", "date (cal BP)"])
def test_ages_before_present_run_backwards(heading, dated):
    assert dated({heading: AGES}).dates.earliest == tuple(1950 - age for age in AGES)


@pytest.mark.parametrize(
    "ages", [AGES, [0, 1200, 1900, 300, 1500, 450], [11000, 12000, 19000, 35000, 41000, 27000]]
)
def test_numbers_that_may_be_ages_need_their_format(ages, dated, titled):
    bare = "".join(f"{name}\t{age}\n" for name, age in zip(NAMES, ages, strict=True))
    for read, *given in (
        (dated, {"date": ages}),
        (dated, {"age": ages}),
        (dated, bare),
        (titled, "{}|{}", ages),
        (titled, "{}_{}", ages),
    ):
        with pytest.raises(ValueError, match=r"`(date_format|columns)="):
            read(*given)
        assert read(*given, date_format="ages").dates.earliest == tuple(1950 - x for x in ages)


def test_the_format_settles_early_years_a_spreadsheets_days_and_the_order(dated):
    early = [540, 1348, 1349, 1665, 1720, 1894]
    assert dated({"year": early}).dates.earliest == tuple(early)
    old = {"date": [25000, 25400, 26000, 27000, 28000, 29000]}
    assert dated(old, date_format="spreadsheet").dates.earliest[0] == earliest(["1968-06-11"])[0]
    either = {"date": [f"03/04/{year}" for year in YEARS]}
    with pytest.raises(ValueError, match='date_format="day-first"'):
        dated(either)
    for order, day in (("day-first", "2016-04-03"), ("month-first", "2016-03-04")):
        assert dated(either, date_format=order).dates.earliest[0] == earliest([day])[0]


def test_numbers_under_a_date_that_could_be_ages_are_never_read_in_silence(dated):
    serials = [42534, 42087, 41661, 42401, 41243, 41470]
    assert dated({"date": serials}).dates.earliest == earliest(DAYS)
    for ages in (serials, [1100, 1200, 1900, 1500, 1850, 1450]):
        assert 'give `date_format="ages"`' in " ".join(dated({"date": ages}).reading.warnings)
        stated = dated({"date": ages}, date_format="ages")
        assert stated.dates.earliest == tuple(1950 - age for age in ages)
        assert "date_format" not in " ".join(stated.reading.warnings)
    with pytest.raises(ValueError, match="may be ages or days"):
        dated({"date": [round(age, -1) for age in serials]})


@pytest.mark.parametrize("prefix", ["", "collection_"])
def test_a_day_without_its_month_leaves_the_whole_year(prefix, dated):
    parts = {
        "year": [2006, 2007, 2008, 2009, "", 2011],
        "month": ["", "NA", "8.0", "Aug", 5, 0],
        "day": [8, 8, "", 8, 8, 0],
    }
    dates = dated({prefix + part: cells for part, cells in parts.items()}).dates
    right = spans_of(["2006", "2007", "2008-08", "2009-08-08", "", "2011"], str)
    assert list(zip(dates.earliest, dates.latest, strict=True)) == [x or (None,) * 2 for x in right]


def test_an_unknown_year_and_a_quoted_line_break_cost_no_other_row(dated):
    days = [*DAYS[:5], "20XX-XX-XX"]
    m = dated({"remark": ['"two\nlines"', *"xxxxx"], "date": days})
    assert m.dates.earliest == (*earliest(DAYS[:5]), None)


def test_a_file_for_lsd2_may_have_a_range_on_every_line(dated):
    rows = (f"{name} b({year}.1,{year}.6)\n" for name, year in zip(NAMES, YEARS, strict=True))
    assert dated("6\n" + "".join(rows)).dates.latest == tuple(float(f"{x}.6") for x in YEARS)


def test_a_column_of_dates_that_are_also_fields_of_the_titles_does_not_name_them(genomes, save):
    years = [f"{year}.{k + 1}" for k, year in enumerate(YEARS)]
    titles = [f"A/{name}/{year[:4]}|{year}" for name, year in zip(NAMES, years, strict=True)]
    dates = [*years[1:], years[0]]
    rows = (f"{title}\t{date}\n" for title, date in zip(titles, dates, strict=True))
    table = save("6\n" + "".join(rows), "tips.date")
    assert read_mutations(genomes(titles), dates=table).dates.earliest == earliest(dates)
    assert read_mutations(genomes(titles), dates="names").dates.earliest == earliest(years)


def test_ncbis_reports_of_viruses_and_of_assemblies_give_their_dates(dated):
    pairs = list(zip(NAMES, DAYS, strict=True))
    viruses = [
        {"accession": x, "isolate": {"collection_date": day}, "update_date": "2024-01-01"}
        for x, day in pairs
    ]
    assemblies = [
        {"accession": x, "biosample": {"attributes": [{"name": "collection_date", "value": day}]}}
        for x, day in pairs
    ]
    for text in (
        "\n".join(map(json.dumps, viruses)),
        "\n".join(map(json.dumps, assemblies)),
        json.dumps({"reports": viruses}, indent=2),
    ):
        assert dated(text).dates.earliest == earliest(DAYS)
    with pytest.raises(ValueError, match="Line 6 is damaged JSON"):
        dated("\n".join(map(json.dumps, viruses))[:-9])


@pytest.mark.parametrize(
    ("template", "dates"),
    [
        ("{}|10807|{}", DAYS),
        ("{}|{}|29903", YEARS),
        ("{}|1701|{}", YEARS),
        ("A/Texas/{}/{}(H3N2)", YEARS),
        ("A/Texas/{}/{} (H3N2) segment 4", YEARS),
        ("EPI_1|A/Texas/{}/{}(H3N2)|HA", YEARS),
        ("{}_{}_HA", [day.replace("-", "/") for day in DAYS]),
        ("{}_{}", [day.replace("-", "_") for day in DAYS]),
        ("{}_{}", ["2016-6-13", "Mar-2015", "2014", "1348", "30-Nov-2012", "2013-07"]),
        ("{}_{}", ["13/06/2016", "24/03/2015", "01/02/2014"] * 2),
        ("{} 1882 bp [collection_date={}]", ["2016", *DAYS[1:]]),
        ("{}_{}_HA", ["2016//", "2015/03/", *DAYS[2:]]),
        ("{}|{}", ["1998-1999", "Feb-06", "2016-06-13T10Z", "20XX-XX-XX", *DAYS[4:]]),
    ],
)
def test_a_titles_only_date_is_found(template, dates, titled):
    m = titled(template, dates)
    assert m.dates.earliest == earliest(dates)
    assert not any("several dates" in warning for warning in m.reading.warnings)


@pytest.mark.parametrize(("template", "field"), [("{}|{}|{}", 2), ("{}_{}_{}", 1)])
def test_the_date_of_submission_never_passes_for_that_of_collection(template, field, titled):
    days = [*DAYS[:5], "unknown"]
    m = titled(template, days, LATER)
    assert m.dates.earliest == earliest(days)
    assert any(f'columns="date={field}"` confirms' in warning for warning in m.reading.warnings)
    for first, second in ((LATER, DAYS), (YEARS, LATER)):
        with pytest.raises(ValueError, match=f'several dates.*columns="date={field}"'):
            titled(template, first, second)
        for number, right in ((field, first), (field + 1, second), (-1, second)):
            stated = titled(template, first, second, columns=f"date={number}")
            assert stated.dates.earliest == earliest(right)


def test_a_field_with_numbers_that_are_no_years_is_not_one_of_dates(titled):
    lengths = [1701, 1810, 1950, 2001, 1999, 1850]
    assert titled("{}|{}|{}", lengths, YEARS).dates.earliest == earliest(YEARS)
    assert titled("{}|{}|{}", DAYS, lengths).dates.earliest == earliest(DAYS)
    assert titled("{}|{}", lengths, date_format="years").dates.earliest == tuple(lengths)


def test_ages_that_look_like_future_years_or_like_no_dates_are_read_once_stated(dated, titled):
    ages = [2500, 3100, 4200, 2900, 5000, 8000]
    right = tuple(1950 - age for age in ages)
    with pytest.raises(ValueError, match=r'lies in the future.*date_format="ages"'):
        dated({"date": ages})
    assert dated({"date": ages}, date_format="ages").dates.earliest == right
    with pytest.raises(ValueError, match=r"Field 2 of the names .* holds no dates.*date_format="):
        titled("{}|{}", ages, columns="date=2")
    assert titled("{}|{}", ages, columns="date=2", date_format="ages").dates.earliest == right


def test_a_strains_year_and_a_later_date_are_two_readings(titled):
    with pytest.raises(ValueError, match=r"field 1 \(with '2016'\) and field 2"):
        titled("hCoV/{}/{}|{}", YEARS, LATER)
    assert titled("hCoV/{}/{}|{}", YEARS, DAYS).dates.earliest == earliest(DAYS)


def test_two_columns_that_name_other_records_need_the_option(genomes, save):
    source = genomes(list("123456"))
    sheet = save(text_of({"id": [1, 2, 3], "animal": [4, 5, 6]}), "sheet.csv")
    with pytest.raises(ValueError, match=r"'id' \(with '1'\) and 'animal' \(with '4'\).*name=id"):
        read_sfs(source, samples=sheet)
    stated = read_sfs(source, samples=sheet, columns="name=animal")
    assert stated == read_sfs(source, samples=list("456"))


def test_two_tables_may_head_their_names_differently(dated, save):
    sheet = save(text_of({"animal": "abcd", "mother": "eeff"}), "sheet.csv")
    m = dated({"date": DAYS}, samples=sheet, columns={"name": ["name", "animal"]})
    assert m.dates.earliest == earliest(DAYS[:4])


def test_populations_under_any_heading_can_be_named(genomes, save):
    sheet = save(text_of({"name": NAMES, "herd": list("xxxxyy"), "sex": "fmfmfm"}), "sheet.csv")
    with pytest.raises(ValueError, match=r"no populations to choose among.*population=HEADING"):
        read_sfs(genomes(), samples=sheet, choose=1)
    assert read_sfs(genomes(), samples=sheet, choose=1, columns="population=herd").n == 4


def test_a_name_in_two_columns_of_places_needs_the_option(genomes, save):
    countries = ["Georgia", "Georgia", "USA", "USA", "USA", "USA"]
    regions = ["Adjara", "Adjara", "Georgia", "Georgia", "Georgia", "Ohio"]
    sheet = save(text_of({"name": NAMES, "country": countries, "region": regions}), "sheet.csv")
    for choice in ("Georgia", 1):
        with pytest.raises(ValueError, match="population=country"):
            read_sfs(genomes(), samples=sheet, choose=choice)
    assert read_sfs(genomes(), samples=sheet, choose="USA").n == 4
    assert read_sfs(genomes(), samples=sheet, choose="Georgia", columns="population=region").n == 3


def test_between_spaces_a_population_may_have_several_words(genomes, save):
    oceans = ["North Atlantic"] * 4 + ["North Pacific"] * 2
    numbered = [f'"{k}" "{name}"' for k, name in enumerate(NAMES, 1)]
    for table in (
        {"sample": NAMES, "ocean": oceans},
        {'"sample"': numbered, '"ocean"': [f'"{ocean}"' for ocean in oceans]},
    ):
        sheet = save(text_of(table, " "), "sheet.txt")
        assert read_sfs(genomes(), samples=sheet, choose="North Atlantic").n == 4


@pytest.mark.parametrize(
    ("table", "readings"),
    [
        ({"hap": "abc", "n": [3, 2, 1], "total": [9, 9, 9]}, {"n": 6, "total": 27}),
        ({"id": "xyz", "hap": "abc", "depth": [30, 41, 28]}, {"none": 3, "depth": 99}),
        ({"id": "xyz", "hap": "aab", "size": [30, 41, 28]}, {"none": 3}),
        ({"pop": "NNS", "hap": "aba", "whales": [3, 2, 1]}, {"none": 3, "whales": 6}),
    ],
)
def test_numbers_that_may_or_may_not_be_counts_need_the_option(table, readings, genomes, save):
    counts = save(text_of(table), "counts.csv")
    with pytest.raises(ValueError, match='columns="count='):
        read_sfs(genomes(), counts=counts)
    for heading, n in readings.items():
        assert read_sfs(genomes(), counts=counts, columns={"count": heading}).n == n


def test_the_columns_of_populations_are_named_and_can_be_chosen(genomes, save):
    table = {"hap": "abc", "north": [3, 1, 0], "south": [1, 1, 1], "depth": [30, 41, 28]}
    options = {"counts": save(text_of(table), "counts.csv"), "choose": "sum"}
    notes = " ".join(read_sfs(genomes(), **options).reading.notes)
    assert 'north, south, depth. If one is not, name each that is, as with `columns="count' in notes
    assert read_sfs(genomes(), **options, columns={"count": ["north", "south"]}).n == 7


def test_a_populations_columns_keep_the_numbers_that_they_have_in_the_sheet(genomes, save):
    table = {"pop": "NNSS", "hap": "abab", "x": [3, 2, 1, 1], "y": [9, 9, 9, 9]}
    members, _ = populations_in(save(text_of(table), "counts.csv"), "pop", "counts")
    assert read_sfs(genomes(), counts=members["N"], columns="count=3").n == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "day=when"}, "has no role 'day'"),
        ({"columns": "date"}, "a role and a heading"),
        ({"columns": "date=when"}, "`dates=` is not given"),
        ({"columns": ["name=a", "name=b"], "samples": NAMES}, "name twice"),
        ({"date_format": "ages"}, "`dates=` is not given"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options, cause, genomes):
    with pytest.raises(ValueError, match=cause):
        read_sfs(genomes(), **options)


def irrelevant_columns(rng, rows):
    """One to three columns that people keep beside their data, under headings that may mislead."""

    def days(first_year):
        start = datetime.date(first_year, 1, 1)
        return [start + datetime.timedelta(int(k)) for k in rng.integers(0, 900, rows)]

    def numbers(low, high):
        return rng.integers(low, high, rows).tolist()

    def words(*choices):
        return rng.choice(choices, rows).tolist()

    pool = {
        "collection_id": numbers(1950, 2020),
        "sampling_elevation": numbers(900, 2020),
        "length": numbers(10_700, 10_900),
        "size": numbers(1, 90),
        "depth": numbers(1, 90),
        "total": numbers(1, 9),
        "age": numbers(0, 90),
        "year": numbers(1990, 2020),
        "row": list(range(1, rows + 1)),
        "score": rng.random(rows).round(3).tolist(),
        "date_submitted": days(2021),
        "sequencing date": days(2021),
        "Sampling date": days(2017),
        "onset": days(2018),
        "nearest": words(*NAMES),
        "site": words("north", "south", "bay"),
        "region": words("north", "east"),
        "group": words("x", "y"),
        "remark": words("", "ok", "see text"),
    }
    return {key: pool[key] for key in rng.choice(list(pool), rng.integers(1, 4), replace=False)}


def mixed_in(good, rng):
    columns = list((irrelevant_columns(rng, len(next(iter(good.values())))) | good).items())
    return dict(columns[k] for k in rng.permutation(len(columns)))


def same_or_told(read, right, stated):
    """Whether it read rightly unaided. If not, it must name the option, which must then work."""
    try:
        found, is_unaided = read(), True
    except ValueError as error:
        if "`columns=" not in str(error):
            raise
        found, is_unaided = read(columns=stated), False
    assert found == right
    return is_unaided


@pytest.mark.parametrize(
    ("option", "good", "more", "stated"),
    [
        ("dates", {"strain": NAMES, "date": DAYS}, {}, ["name=strain", "date=date"]),
        (
            "samples",
            {"sample": NAMES, "population": PLACES},
            {"choose": "north"},
            ["name=sample", "population=population"],
        ),
        ("counts", {"haplotype": "abcd", "n": [4, 2, 1, 1]}, {}, ["count=n"]),
        (
            "counts",
            {"id": "stuvwx", "ocean": PLACES, "haplotype": "aabacc"},
            {"choose": "south"},
            ["count=none", "population=ocean"],
        ),
    ],
)
def test_irrelevant_columns_change_nothing_or_the_option_is_named(
    option, good, more, stated, genomes, save
):
    rng, source = np.random.default_rng(39), genomes()

    def read(**options):
        m = read_mutations(source, **{option: table}, **more, **options)
        return m.design.n, m.spectrum().values.tolist(), m.dates and m.dates.earliest

    table = save(text_of(good), "table.csv")
    right, unaided = read(), 0
    for _ in range(40):
        save(text_of(mixed_in(good, rng)), "table.csv")
        unaided += same_or_told(read, right, stated)
    assert unaided >= 15


def test_irrelevant_fields_of_titles_change_nothing_or_the_option_is_named(titled):
    rng, unaided = np.random.default_rng(39), 0
    for _ in range(60):
        fields = mixed_in({"date": DAYS}, rng)

        def read(fields=fields, **options):
            return titled("{}" + "|{}" * len(fields), *fields.values(), **options).dates.earliest

        unaided += same_or_told(read, earliest(DAYS), f"date={list(fields).index('date') + 2}")
    assert unaided >= 20


def test_irrelevant_columns_of_classes_change_nothing_or_the_option_is_named(save):
    rng, folder = np.random.default_rng(39), CASES / "residue_numbers"
    good = {"gene": ["env"] * 60, "residue": range(1, 61), "label": ["in", "out", "out"] * 20}

    def read(**options):
        m = read_mutations(
            folder / "in.fasta", annotation=folder / "genes.gff3", classes=table, **options
        )
        return [own.to_dict() for own in m.own_classes]

    table = save(text_of(good), "classes.csv")
    right, unaided = read(), 0
    for _ in range(20):
        save(text_of(mixed_in(good, rng)), "classes.csv")
        unaided += same_or_told(read, right, ["residue=residue", "class=label"])
    assert unaided >= 8


@pytest.mark.parametrize("delimiter", "\t,; ")
def test_the_row_names_of_r_do_not_shift_the_headings(delimiter, dated):
    def table(header, *columns):
        rows = [header, *zip(*columns, strict=True)]
        return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)

    for text in (
        table(['"date"', '"length"'], NAMES, DAYS, range(1990, 1996)),
        table(["name", "submitted", "date"], range(1, 7), NAMES, LATER, DAYS),
        # In these two, it is the last column that has no heading.
        table(["virus", "date"], NAMES, DAYS, [""] * 6),
        *([table(["name", "date"], NAMES, DAYS, LATER)] if delimiter != " " else []),
    ):
        assert dated(text).dates.earliest == earliest(DAYS)


@pytest.mark.parametrize("remark", ['"5 inches', '"'])
def test_a_stray_quote_hides_no_date(remark, dated):
    m = dated({"remark": ["x", remark, *"xxxx"], "date": DAYS})
    assert m.dates.earliest == earliest(DAYS)


def test_dates_under_an_unknown_heading_are_used_with_a_warning(dated):
    m = dated({"extraction_date": DAYS})
    assert m.dates.earliest == earliest(DAYS)
    assert any("date=extraction_date" in text for text in m.reading.warnings)
    told = dated({"extraction_date": DAYS}, columns={"date": "extraction_date"})
    assert not any("extraction_date" in text for text in told.reading.warnings)


@pytest.mark.parametrize(
    ("text", "says"),
    [("-1", "the year -1.0"), ("208", "the year 208.0"), ("1905-06-30", "makes of the year 2008")],
)
def test_a_slip_among_calendar_dates_is_warned_of(text, says, dated):
    assert any(says in x for x in dated({"date": [text, *DAYS[1:]]}).reading.warnings)


def test_the_empty_dates_of_spreadsheets_and_pandas_are_unknown():
    assert earliest(["1900-01-00", "<NA>", "2016"]) == (None, None, 2016)


def test_the_column_shows_whether_two_digits_are_a_month_or_the_next_year():
    assert spans_of(["1999/00", "2011/12", "2012/13"], str) == [
        (1999, 2001),
        (2011, 2013),
        (2012, 2014),
    ]
    assert earliest(["2011-12", "2012-03", "2012-13"])[0] == pytest.approx(2011 + 334 / 365)


def test_decimal_years_that_may_all_be_months_need_the_option(dated):
    months = [day[:7].replace("-", ".") for day in DAYS]
    with pytest.raises(ValueError, match=r"2016.06.*a year and a month.*years"):
        dated({"date": months})
    assert dated({"date": months}, date_format="years").dates.earliest[0] == 2016.06
    assert dated({"date": [*months[:5], "2013.54"]}).dates.earliest[0] == 2016.06


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#REF!"])
def test_a_spreadsheets_error_does_not_make_its_row_a_comment(error, genomes, save):
    columns = {"ratio": [0.5, error, 0.7, 0.1, 0.2, 0.9], "name": NAMES}
    assert read_sfs(genomes(), samples=save(text_of(columns), "samples.csv")).n == 6


def test_a_column_that_agrees_fills_the_gaps_and_one_that_cannot_be_compared_asks(dated):
    m = dated({"year": YEARS, "date": [*DAYS[:2], *[""] * 4]})
    assert m.dates.earliest == earliest([*DAYS[:2], *YEARS[2:]])
    with pytest.raises(ValueError, match="date=collection_date"):
        dated({"date": [*DAYS[:3], *[""] * 3], "collection_date": [*[""] * 3, *LATER[3:]]})


def test_a_column_that_is_no_date_is_named_beside_the_one_that_may_be(dated):
    with pytest.raises(ValueError, match=r"under 'sampling_date_accuracy'.*date=date"):
        dated({"sampling_date_accuracy": [1, 15, 30] * 2, "date": DAYS})


def test_between_spaces_the_quotes_of_r_show_its_row_names(genomes, save):
    text = '"north" "south"\n' + "".join(f'"{name}" 1 3\n' for name in NAMES)
    assert read_sfs(genomes(), counts=save(text), choose="south").n == 18
