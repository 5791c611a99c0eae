"""What a VCF's calls and consequences mean."""

import sys

import pytest

from nsigma.spectra import Spectrum

DECLARED = {
    "INFO": {"END": "1,Type=Integer", "SVLEN": "A,Type=Integer"},
    "FORMAT": {
        "GT": "1,Type=String",
        "DP": "1,Type=Integer",
        "AD": "R,Type=Integer",
        "AF": "A,Type=Float",
        "FT": "1,Type=String",
    },
}
ONE = "9 A G . GT 1 0 0 0"


def text(*records, header="", declared=True):
    """From records `POS REF ALT INFO FORMAT calls...`."""
    lines = ["##fileformat=VCFv4.4", *header.splitlines()]
    for kind, tags in DECLARED.items() if declared else ():
        lines += [f'##{kind}=<ID={tag},Number={v},Description="">' for tag, v in tags.items()]
    rows = [record.split() for record in records]
    names = [f"s{k}" for k in range(1, len(rows[0]) - 4)]
    lines.append(
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ".replace(" ", "\t") + "\t".join(names)
    )
    lines += ["\t".join(["MT", at, ".", ref, alt, ".", ".", *rest]) for at, ref, alt, *rest in rows]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("calls", "counted"),
    [
        ("GT:DP 1:9 1:9 0:0 0:9", 0),
        ("GT:DP 1:9 1:9 0:. 0", 1),
        ("GT:AD 1:0,9 1:0,9 0:0,0 0:9,0", 0),
        ("GT:AD 1:0,9 1:0,9 0:. 0:9,0", 1),
        ("GT:FT 1:PASS 1:low;DP 0:PASS 0:PASS", 0),
        ("GT:FT 1:PASS 1:. 0:PASS 0", 1),
        ("GT |1 /1 |0|0 /0/0", 1),
    ],
)
def test_calls_without_reads_or_with_a_failed_filter_are_missing(read, calls, counted, declared):
    assert read(text(f"2 A C . {calls}", ONE, declared=declared)).counts.tolist() == [1, counted]


def test_a_failed_filter_can_be_kept(read):
    assert read(text("2 A C . GT:FT 1:low 1 0 0"), keep_filters="low").counts.tolist() == [0, 1]


def test_mutect2_is_read_by_allele_fraction(read):
    records = (
        "2 A C . GT:AF 0/1:0.9 0/1:0.99 0/1:0.03 0/0:.",
        "3 A C,G . GT:AF 0/1/2:0.01,0.98 0/0:0,0 0/0 0/1:0.02,.",
        "4 A C . GT:AD 0|1:1,99 0/0:99,0 0/1:95,5 0/0:99,0",
        "5 A C . GT:AF 0/1:0.99 0/1:0.6 0/0:0 0/0:0",
    )
    x = read(text(*records, header="##source=Mutect2"))
    assert x == Spectrum([2, 1], 4, folded=True)
    assert x.reading.dropped == {"a heterozygous or ambiguous call": 1}
    assert "90% of the reads" in " ".join(x.reading.notes)


@pytest.mark.parametrize(
    ("no", "yes"),
    [("0|.", "1|."), (".|0", ".|1"), ("0/.", "./1"), ("0|0", "1|."), ("0", ".|1")],
)
def test_a_haploid_call_may_have_a_dot_beside_it(read, no, yes):
    records = ("2 A C . GT y n n n", "3 A C . GT y y n n", "4 A C . GT y .|. n n")
    x = read(text(*(record.replace("y", yes).replace("n", no) for record in records)))
    assert x == Spectrum([1, 1], 4, folded=True)
    assert x.reading.dropped == {"a missing call": 1}
    assert "read as haploid" in " ".join(x.reading.notes)


def test_a_stray_half_call_is_incomplete(read):
    x = read(text(*(f"{k} A C . GT 1/1 0/0 0/0 0/0" for k in (2, 3)), "4 A C . GT ./1 1/1 0/0 0/0"))
    assert (x.counts.tolist(), x.reading.dropped) == ([2, 0], {"a missing call": 1})


@pytest.mark.parametrize("name", ["HF", "AF", "VAF"])
def test_a_fixed_allele_may_be_written_as_heterozygous(read, name):
    records = (
        f"2 A C . GT:{name} 0/1:0.99 0/1:0.995 0 0/1:0.02",
        f"3 A C . GT:{name} 0/1:0.98 0 0 0",
        f"4 A C . GT:{name} 1:1.0 0/1:0.5 0 0",
    )
    x = read(text(*records))
    assert x == Spectrum([1, 1], 4, folded=True)
    assert x.reading.dropped == {"a heterozygous or ambiguous call": 1}


def test_mtoolbox_gives_fractions_for_the_alleles_of_each_call(read):
    x = read(text("2 A C,G . GT:HF 0/2:0.99 0/1/2:0.03,0.96 0 0/1:0.04"))
    assert x == Spectrum([0, 1], 4, folded=True)


@pytest.mark.parametrize("share", ["0.48", "48"])
def test_diploids_with_allele_fractions_stay_diploids(read, share):
    assert read(text(f"2 A C . GT:VAF 0/1:{share} 0/1:{share} 0/0:0 0/0:0")).n == 8


@pytest.mark.parametrize("keys", ["AB", ".", "GT"])
def test_bases_may_stand_for_calls(read, keys):
    records = (
        "2 A C . {} C A A A",
        "3 A C,N . {} C N A A",
        "4 A G . {} G g A A",
        "5 A T,* . {} T - A A",
    )
    x = read(text(*(record.format(keys) for record in records)))
    assert x == Spectrum([1, 1], 4, folded=True)
    assert x.reading.dropped == {"a gap in some genome": 1, "a missing call": 1}


def test_a_merge_without_reference_calls(read):
    merged = text("2 A C . GT:DP 1/1:9 ./.:. . ./.", "3 A C . GT:DP 1/1:9 1/1:9 ./.:0 ./.:.")
    for options in ({}, {"project": 2}, {"allow_empty": True}):
        with pytest.raises(ValueError, match="`missing_as_ref=True`"):
            read(merged, **options)
    x = read(merged, missing_as_ref=True)
    assert (x.counts.tolist(), x.reading.dropped) == ([1, 0], {"a missing call": 1})
    half = read(text("2 A C . GT ./1 1/1 . 0/0", ONE), missing_as_ref=True)
    assert half.reading.dropped == {"a heterozygous or ambiguous call": 1}


@pytest.mark.parametrize(
    ("record", "options", "why"),
    [
        ("A C . GT 0 0 0 0", {}, "every genome has the same base"),
        ("A C . GT 1 1 1 1", {}, "every genome has the same base"),
        ("A C . GT 0 0 . 0", {}, "some calls are missing, and the rest agree"),
        ("A C . GT 0/1 0/0 0/0 0/0", {"ploidy": 1}, "only in heterozygous"),
        ("A C,G . GT 0 1 2 0", {}, "more than two alleles"),
        ("A AT . GT 0 1 0 0", {}, "an insertion"),
        ("AT A . GT 0 1 0 0", {}, "only by a gap"),
        ("A C . GT 0 1 0 0", {"region": "5-9"}, "outside `region=`"),
        ("A . . GT 0 0 0 0", {}, "no record changes a base"),
    ],
)
def test_records_without_variation_are_accounted_for(read, record, options, why):
    x = read(text(f"2 {record}"), allow_empty=True, **options)
    assert x.segregating_sites == 0
    assert why in x.reading.warnings[-1]


@pytest.mark.parametrize("blank", [1, 4, 12])
def test_samples_without_calls_are_named_however_many_they_are(read, blank):
    records = (f"{k} A C . GT 1 0 0 0{' .' * blank}" for k in range(1, 9))
    with pytest.raises(ValueError, match=r"s5 \(100%\).*`exclude=`") as refusal:
        read(text(*records))
    assert "project=" not in str(refusal.value)


def test_advice_keeps_most_of_the_sample(read, vcf):
    def advice(*absent):
        calls = (
            ["1", "0", *(["."] * k + ["0"] * (38 - k))[:: (-1) ** i]] for i, k in enumerate(absent)
        )
        records = (f"{k + 1} A C {' '.join(row)}" for k, row in enumerate(calls))
        return " ".join(read(vcf(*records)).reading.warnings)

    assert "`project=38` would keep 9 of the 10" in advice(0, 0, 0, 0, 0, 1, 1, 2, 2, 36)
    assert "Neither `exclude=` nor `project=`" in advice(0, 0, 0, 0, 0, 0, 0, 0, 36, 36)
    assert "`project=28` would keep 9 of the 10" in advice(0, *[12] * 8, 36)


@pytest.mark.parametrize(
    ("deletion", "sites"),
    [
        ("2 A <DEL> END=5 GT 0 1 0 0", 2),
        ("2 A <DEL:ME> SVLEN=-3 GT 0 1 0 0", 2),
        ("2 A <DEL>,<DEL> SVLEN=9,3 GT 0 2 0 0", 2),
        ("2 A <DEL> END=5 GT 0 0 0 0", 3),
        ("2 A <DUP> END=5 GT 0 1 0 0", 3),
        ("2 A A]MT:90] . GT 0 1 0 0", 3),
        (f"2 {'A' * 2000} A . GT 0 1 0 0", 1),
    ],
    ids=range(7),
)
def test_a_symbolic_deletion_is_a_gap_behind_its_padding_base(read, deletion, sites):
    snps = [f"{position} A C . GT 1 0 0 0" for position in (2, 5, 6)]
    assert read(text(deletion, *snps)).segregating_sites == sites
    assert read(text(*snps, deletion)).segregating_sites == sites
    assert (
        read(text(deletion, *snps), region="5-9", allow_empty=True).segregating_sites == sites - 1
    )


@pytest.mark.parametrize(
    ("record", "fields", "classes"),
    [
        (
            "C,G ANN=C|missense_variant,G|splice_region_variant&synonymous_variant GT 2 0",
            "",
            [1, 0],
        ),
        ("C,G ANN=C|missense_variant,G|synonymous_variant GT 2 1", "", [0, 1]),
        ("C,G ANN=C|missense_variant,G|stop_gained GT 2 1", "", [0, 0]),
        ("C ANN=C|start_lost,C|intron_variant GT 1 0", "", [0, 1]),
        ("C ANN=C|missense_variant,C|synonymous_variant GT 1 0", "", [0, 0]),
        ("C CSQ=g|stop_retained_variant|C GT 1 0", "Format: Gene|Consequence|Allele", [1, 0]),
        (
            "C,G CSQ=missense_variant|1,synonymous_variant|2 GT 1 0",
            "Format: Consequence|ALLELE_NUM",
            [0, 1],
        ),
        ("C,G BCSQ=*missense|g|t|p|+|1A>1B|2A>C,synonymous|g|t|p|+|1A|2A>G GT 1 0", "", [0, 1]),
        ("C BCSQ=@1,missense|g|t|p|+|1A>1B|2A>G+3A>C GT 1 0", "", [0, 0]),
    ],
)
def test_consequences_are_those_of_the_alleles_in_the_sample(read, record, fields, classes):
    tag = record.split()[1].partition("=")[0]
    calls = text(
        f"2 A {record}", header=f'##INFO=<ID={tag},Number=.,Type=String,Description="{fields}">'
    )
    assert read(calls, sites="split", allow_empty=True).values.ravel().tolist() == classes
    assert read(calls, sites="neutral", allow_empty=True).counts.tolist() == classes[:1]
    assert read(calls).counts.tolist() == [1]


def test_a_split_needs_consequences(read):
    with pytest.raises(ValueError, match="ANN, CSQ, BCSQ"):
        read(text(ONE), sites="split")


def test_without_cyvcf2_the_way_out_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    with pytest.raises(ValueError, match="pip install cyvcf2"):
        read(text(ONE))
