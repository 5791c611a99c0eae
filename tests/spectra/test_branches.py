"""What a spectrum keeps beside its counts: its tree, its site ratio, and how it was counted."""

import json
from dataclasses import replace

import numpy as np
import pytest

from nsigma.spectra import Branches, Reading, Spectrum, read_sfs, write_sfs

# Two genomes are the ancestor's, one is four mutations away, and one is three beyond that.
TREE = Branches((-1, 0, 1), (2, 1, 1), ((0, 3, 1), (0, 1, 2)), rooted=True)
FACTS = Reading(synonymous_sites=100, nonsynonymous_sites=180, repeated_mutations=True)
X = Spectrum.split(
    [1, 3, 0], [2, 1, 0], 4, branches=TREE, site_ratio=1.8, site_ratio_error=2e-05, reading=FACTS
)


def kept(x):
    return x, x.branches, replace(x.reading, source="", format="", notes=(), warnings=())


def test_a_tree_gives_copies_and_ages():
    assert TREE.below.tolist() == [4, 2, 1]
    assert TREE.ages.tolist() == [(4 + 7) / 4, 4 / 2 + 3 / 2, 3 / 2]


def test_bare_branches_collapse():
    mutations = np.array([[0, 0, 0, 0, 3, 0, 1], [0, 0, 0, 0, 1, 0, 2]])
    parent, genomes = np.array([-1, 0, 1, 1, 0, 4, 4]), np.array([0, 0, 1, 1, 0, 1, 1])
    assert Branches.collapsed(parent, genomes, mutations, rooted=True) == TREE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parent": (-1, 2, 0)}, "after its parent"),
        ({"parent": (0, 0, 1)}, "starts with its root"),
        ({"genomes": (2, 2)}, "for each of its nodes"),
        ({"genomes": (2, 2, 0)}, "lead to a genome"),
        ({"genomes": (0, 2, 2)}, "no mutation to all"),
        ({"mutations": ((0, 0.5, 1),)}, "whole number"),
    ],
)
def test_impossible_trees_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(TREE, **change)


@pytest.mark.parametrize("ratio", [0, -1, np.nan, np.inf, "2", (1, 2), True])
def test_a_site_ratio_is_a_positive_number(ratio):
    with pytest.raises(ValueError, match="site_ratio is a number above zero"):
        Spectrum.split([1], [2], 2, site_ratio=ratio)


@pytest.mark.parametrize(
    "options",
    [{}, {"fold": True}, {"mask": [1]}, {"project": 3}, {"sites": "all"}, {"sites": "neutral"}],
)
def test_everything_survives_each_change_and_each_format(tmp_path, options):
    x = read_sfs(X, **options)
    assert (x.site_ratio, x.site_ratio_error, x.reading.synonymous_sites) == (1.8, 2e-05, 100)
    assert (x.reading.on_tree, x.reading.repeated_mutations) == (True, True)
    rows = {"all": ((0, 4, 3),), "neutral": ((0, 3, 1),), "split": TREE.mutations}
    assert x.branches == replace(TREE, mutations=rows[x.sites], rooted=not x.folded)
    (tmp_path / "x.json").write_text(json.dumps(x.to_dict()))
    for paths in ([tmp_path / "x.json"], *(write_sfs(x, tmp_path / k) for k in ("x.csv", "x.fs"))):
        assert kept(read_sfs(paths[0], selected=paths[1] if paths[1:] else None)) == kept(x)


def test_a_file_whose_counts_were_changed_loses_its_tree_only_on_request(tmp_path):
    (path,) = write_sfs(X, tmp_path / "x.csv")
    sound = path.read_text()
    assert read_sfs(path, choose="selected").counts.tolist() == [2, 1, 0]
    path.write_text(sound.replace("genomes: 2 1 1", "genomes: 2 1"))
    with pytest.raises(ValueError, match="'nsigma tree' lines are damaged"):
        read_sfs(path)
    path.write_text(changed := sound.replace("\n1,1,2", "\n1,1,0"))
    with pytest.raises(ValueError, match="lines that start '# nsigma tree'"):
        read_sfs(path)
    path.write_text("\n".join(k for k in changed.split("\n") if not k.startswith("# nsigma tree")))
    x = read_sfs(path)
    assert (x.selected.tolist(), x.branches, x.site_ratio) == ([0, 1, 0], None, 1.8)


def test_joined_files_add_their_sites_and_keep_any_fault(tmp_path):
    def joined(**facts):
        other = Spectrum.split([4, 1, 0], [2, 0, 0], 4, reading=Reading(**facts))
        paths = [
            write_sfs(x, tmp_path / f"{k}.csv", overwrite=True)[0] for k, x in enumerate((X, other))
        ]
        return read_sfs(paths, join=True)

    x = joined(synonymous_sites=50, nonsynonymous_sites=120, repeated_mutations=False)
    assert (x.site_ratio, x.reading.synonymous_sites, x.branches) == (2, 150, None)
    assert (x.reading.on_tree, x.reading.repeated_mutations) == (False, False)
    x = joined(repeated_mutations=True)
    assert (x.site_ratio, x.reading.on_tree, x.reading.repeated_mutations) == (None, False, True)
