"""Other programs' spectrum files, and objects."""

import io

import numpy as np
import pytest

from nsigma.spectra import Spectrum, read_sfs

ONE = Spectrum([31, 12, 7, 3, 4], 6)
FOLDED = Spectrum([35, 15, 7], 6, folded=True)
SPLIT = Spectrum.split([31, 12, 7, 3, 4], [20, 5, 1, 0, 2], 6)
FSC = "1 observations\nd0_0\td0_1\td0_2\td0_3\td0_4\td0_5\td0_6\n"
MS = "ms 4 2 -t 2\n1 2 3\n\n//\nsegsites: 3\npositions: .1 .2 .3\n110\n010\n011\n000\n"
MS += "\n//\nsegsites: 0\n"
BLUEPRINT = "popid: x # name\nnseq: 6\nwhether_folded: true\nSFS: 35\t15\t7 # counts\n"
JOINT = '3 4 unfolded "A" "B"\nnan 1 2 3 4 5 6 7 8 9 10 nan\n'


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('# note\n7 unfolded "pop"\n90 31 12 7 3 4 9\n1 0 0 0 0 0 1\n', {}, ONE),
        ("Table 1: my locus\n\n7 unfolded\n90 31 12 7 3 4 9\n", {}, ONE),
        ("7\n90 31 12 7 3 4 9\n", {}, ONE),
        ("7 unfolded\n90 31 12 7\n3 4 9\n", {}, ONE),
        ("7 folded\nnan 35 15 7 0 0 0\n1 0 0 0 1 1 1\n", {}, FOLDED),
        ("7 unfolded\n0 99 12 7 3 4 0\n1 1 0 0 0 0 1\n", {}, Spectrum(ONE.counts, 6, masked=[1])),
        ("7 unfolded\n0 nan 12 7 3 4 0\n", {}, Spectrum(ONE.counts, 6, masked=[1])),
        (JOINT, {"choose": "B"}, Spectrum([15, 18], 3)),
        (JOINT, {"choose": 1}, Spectrum([22], 2)),
        (
            "4 2 folded\n0 1 2 3 4 0 0 0\n1 0 0 0 0 1 1 1\n",
            {"choose": 1},
            Spectrum([9], 3, folded=True),
        ),
        (FSC + "90 31 12 7 3 4 9\n", {"name": "p_DAFpop0.obs"}, ONE),
        (FSC + "90 35 15 7 0 0 0\n", {"name": "p_MAFpop0.obs"}, FOLDED),
        (FSC + "90 35 15 7 0 0 0\n", {"name": "p_DAFpop0.obs"}, Spectrum([35, 15, 7, 0, 0], 6)),
        (FSC.replace("\td0_6", "") + "90 31 12 7 3 4 9\n", {}, ONE),
        (
            "1 observations\n\td0_0\td0_1\td0_2\td0_3\n"
            "d1_0\t0 1 2 3\nd1_1\t4 5 6 7\nd1_2\t8 9 10 0",
            {"name": "p_jointDAFpop1_0.obs", "choose": "d0"},
            Spectrum([15, 18], 3),
        ),
        (
            "1 observations. No. of demes\n2\t2\t3\n0 1 2 3 4 5 6 7 8 9 10 0\n",
            {"name": "p_DSFS.obs", "choose": 2},
            Spectrum([15, 18], 3),
        ),
        ("900.0 31.0 12.0 7.0 3.0 4.0 90.0 \n", {"format": "angsd"}, ONE),
        ("900.0 35.0 15.0 7.0 0.0 0.0 0.0\n", {"format": "angsd"}, FOLDED),
        ("900.0 35.0 15.0 7.0\n", {"format": "angsd", "n": 6}, FOLDED),
        ("900.0 35.0 15.0 7.0\n", {"format": "angsd", "folded": True}, FOLDED),
        ("9 30 10 7 3 4 9\n9 1 2 0 0 0 9\n", {"format": "angsd", "choose": "sum"}, ONE),
        ("900,31,12,7,3,4,9\n", {"format": "est-sfs"}, ONE),
        ("neutral.a,selected.a\n9,9\n31,20\n12,5\n7,1\n3,0\n4,2\n9,9\n", {}, SPLIT),
        ("# model\n1 1 6\n\n31 12 7 3 4 1000\n20 5 1 0 2 3000 14 3000\n", {}, SPLIT),
        ("2 1 6\n30 12 7 3 4 100\n1 0 0 0 0 100\n20 5 1 0 2 300\n", {}, SPLIT),
        ("1\n6\n900 20 5 1 0 2 9\n300 31 12 7 3 4 9\n", {}, SPLIT),
        (BLUEPRINT, {}, FOLDED),
        (
            BLUEPRINT + "smallest_size_of_SFS_bin_used_for_estimation: 2\n",
            {},
            Spectrum([0, 15, 7], 6, folded=True, masked=[1]),
        ),
        (MS, {"choose": 1}, Spectrum([2, 0, 1], 4)),
        (MS, {"choose": 2, "allow_empty": True}, Spectrum([0, 0, 0], 4, allow_empty=True)),
        ("0\n0.035\n0.015\n0.007\n0\n0\n0\n", {"n": 6, "length": 1000, "folded": True}, FOLDED),
        ('{"n": 6, "folded": false, "sites": "all", "counts": [31, 12, 7, 3, 4]}', {}, ONE),
    ],
)
def test_formats_are_read(read, text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "way_out"),
    [
        ("31 12 7 3 4", {}, r"n=4\).*n=6\).*`n=`"),
        ("90 35 15 7 0 0 0", {"n": 6}, "folded=True.*folded=False"),
        ("9 5 1", {"n": 4}, "folded=False.*folded=True"),
        ("900.0 35.0 15.0 7.0", {"format": "angsd"}, "old realSFS.*`n=`"),
        ("9 30 10 7 3 4 9\n" * 3, {"n": 6}, "choose=.sum"),
        ("0 0.031 0.012 0.007 0.003 0.004 0", {"n": 6}, "length="),
        ("0.54 0.21 0.12 0.05 0.08", {"n": 6}, "proportions"),
        (FSC + "90 35 15 7 0 0 0\n", {}, "folded=True"),
        (JOINT, {}, r"\(A, B\).*choose="),
        (MS, {}, "2 replicates.*choose="),
    ],
)
def test_ambiguity_is_refused_with_the_option_that_settles_it(read, text, options, way_out):
    with pytest.raises(ValueError, match=way_out):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("7 unfolded\n90 31 12 7 3 4\n", {}, "promises 7"),
        ("7 unfolded\n90 31 12 7 3 4 9\n1 0 2 0 0 0 1", {}, "mask"),
        ("7 folded\n90 31 12 7 3 4 9\n", {}, "bin 4 is not empty"),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"n": 5}, "project="),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"folded": True}, "use `fold=True"),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"outgroup": "x"}, "outgroup.* does not apply"),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"choose": 2}, "nothing to choose"),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"sites": "split"}, "selected="),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"length": 100}, "not per base"),
        ("7 unfolded\n90 31 12 7 3 4 9\n", {"project": 7}, "Cannot project"),
        ("7 unfolded\n90 0 0 0 0 0 9\n", {}, "no segregating sites"),
        ("2 1 6\n31 12 7 3 4 1000\n20 5 1 0 2 3000\n", {}, r"2 \+ 1 rows"),
        (BLUEPRINT.replace("true", "false"), {}, "call for 5"),
        (MS.replace("011\n", ""), {"choose": 1}, "3 haplotypes, not 4"),
        ("# nsigma spectrum v2: n=3\n4 unfolded\n0 1 2 0\n", {}, "newer nsigma"),
        ("31 12 7 3 4", {"n": 20}, "n=20 needs 21"),
        ("31 12 7 3 4", {"format": "excel"}, "no format 'excel'"),
        ("", {}, "empty"),
    ],
)
def test_contradictions_are_refused(read, text, options, cause):
    with pytest.raises(ValueError, match=f"^input.txt: .*{cause}"):
        read(text, **options)


def test_asking_to_fold_makes_the_files_own_folding_irrelevant(read):
    assert read("90 35 15 7 0 0 0", n=6, fold=True) == FOLDED
    assert read("90 31 12 7 3 4 9", n=6, fold=True) == FOLDED


def test_a_bare_dadi_header_could_be_a_count_of_bins(read):
    assert "If they start at singletons" in read("5\n31 12 7 3 4").reading.warnings[0]


def test_two_files_make_one_split_spectrum(read, save):
    selected = save("20 5 1 0 2", "selected.txt")
    assert read("31 12 7 3 4", n=6, selected=selected) == SPLIT
    with pytest.raises(ValueError, match="same sample"):
        read("7 unfolded\n0 31 12 7 3 4 0", selected=save("4 unfolded\n0 1 2 0", "other.fs"))


def test_fractional_counts_ask_where_they_were_projected_from(read):
    assert "projected_from=" in read("3.5 2.25 1.5", n=4, folded=False).reading.warnings[0]
    x = read("3.5 2.25 1.5", n=4, folded=False, projected_from=9)
    assert (x.design.genomes, x.reading.warnings) == (9, ())


def saved(save_array, *arrays, **named):
    stream = io.BytesIO()
    save_array(stream, *arrays, **named)
    return stream.getvalue()


def test_numpy_files(read):
    full = np.array([0, 31, 12, 7, 3, 4, 0])
    assert read(saved(np.save, full), n=6) == read(saved(np.save, full), format="tskit") == ONE
    assert read(saved(np.save, np.asfortranarray(SPLIT.values)), n=6, sites="split") == SPLIT
    replicates = {"neutral": [[1] * 5, SPLIT.neutral], "selected": [[1] * 5, SPLIT.selected]}
    assert read(saved(np.savez, **replicates), choose=2) == SPLIT


def test_numpy_files_run_no_code_and_claim_no_memory(read):
    with pytest.raises(ValueError, match="plain numbers"):
        read(saved(np.save, np.array([{}, {}])))
    huge = saved(np.save, np.zeros(3)).replace(b"(3,), }" + b" " * 12, b"(3000000000000,), }")
    with pytest.raises(ValueError, match="damaged"):
        read(huge)


def test_objects():
    like_dadi = np.ma.masked_array([90, 35, 15, 7, 0, 0, 0], mask=[1, 1, 0, 0, 1, 1, 1])
    like_dadi.folded, like_dadi.pop_ids = True, None
    assert read_sfs(like_dadi) == Spectrum([0, 15, 7], 6, folded=True, masked=[1])
    assert read_sfs([31, 12, 7, 3, 4], n=6, selected=np.array([20, 5, 1, 0, 2])) == SPLIT
    assert read_sfs(ONE, fold=True) == FOLDED
    with pytest.raises(ValueError, match="Give a file's name"):
        read_sfs({"n": 6})
    with pytest.raises(TypeError, match="no option folds"):
        read_sfs(ONE, folds=True)


def test_msms(read):
    text = (
        "msms -N 10000 -r 5 -ms 3 1 -t 2 -I 2 2 1 -oAFS -oOC [3.2rc Build:162]\n0x1f2e\n\n//\n"
        "segsites: 3\npositions: 0.1 0.2 0.3\n110\n010\n001\nOriginCount:1\nAFS: 2 1\n\n"
        "Summary AFS: 2 1\n"
    )
    x = read(text)
    assert (x, len(x.reading.warnings)) == (Spectrum([2, 1], 3), 2)


def test_multidfe_is_told_from_dadi(read):
    rows = "900 7 3 1 0\n900 9 2 1 0\n"
    assert read("4\n" + rows) == Spectrum.split([9, 2, 1], [7, 3, 1], 4)
    assert read("5\n900 7 3 1 0\n1 0 0 0 1\n") == Spectrum([7, 3, 1], 4)
