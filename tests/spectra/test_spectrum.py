import json

import numpy as np
import pytest

from nsigma.spectra import Design, Reading, Spectrum


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([1, 2], {"n": 6}, "has 5"),
        ([1, 2, 3, 4, 5], {"n": 6, "folded": True}, "has 3"),
        ([1, -2, 3], {"n": 4}, "Bin 2"),
        ([1, np.nan, 3], {"n": 4}, "Bin 2"),
        ([0, 0, 0], {"n": 4}, "Every count is zero"),
        ([1], {"n": 1}, "from 2 to"),
        ([1, 2, 3], {"n": 4.0}, "whole number"),
        ([1, 2, 3], {"n": 4, "masked": [4]}, "Cannot mask"),
        ([1, 2, 3], {"n": 4, "masked": [1, 2, 3]}, "Every bin is masked"),
        ([1, 2, 3], {"n": 4, "projected_from": 3}, "only down"),
        ([1, 2, 3], {"n": 4, "sites": "split"}, "Spectrum.split"),
    ],
)
def test_impossible_spectra_are_refused(counts, options, message):
    with pytest.raises(ValueError, match=message):
        Spectrum(counts, **options)


def test_a_spectrum_cannot_be_changed_through_an_array():
    counts = np.array([3.0, 2, 1])
    x = Spectrum(counts, 4)
    counts[0] = 9
    assert x.counts[0] == 3
    with pytest.raises(ValueError, match="read-only"):
        x.values[0, 0] = 9


def test_json_keeps_the_design_and_the_reading():
    reading = Reading("a.vcf", "vcf", ("note",), {"rule": 2}, ("warning",))
    x = Spectrum.split([3, 2, 1], [1, 0, 0.5], 4, masked=[2], projected_from=9, reading=reading)
    y = Spectrum.from_dict(json.loads(json.dumps(x.to_dict())))
    assert (y, y.reading) == (x, reading)


def test_on_tree_is_a_field_that_an_old_record_gets_from_its_note():
    note = "Counted mutations, not sites: parsimony puts 9 at 8 sites on the tree in a.nwk."
    assert not Reading(notes=(note,)).on_tree
    x = Spectrum([3, 2, 1], 4, reading=Reading(on_tree=True))
    assert Spectrum.from_dict(x.to_dict()).reading.on_tree
    for notes, on_tree in (([note], True), (["Folded."], False)):
        old = x.to_dict() | {"reading": {"source": "a.fasta", "notes": notes}}
        assert Spectrum.from_dict(old).reading.on_tree is on_tree


def test_folding_masks_a_bin_if_either_half_was_masked():
    x = Spectrum([5, 4, 3, 2, 1], 6, masked=[5]).fold()
    assert x == Spectrum([0, 6, 3], 6, folded=True, masked=[1])


def test_a_masked_spectrum_is_not_projected():
    with pytest.raises(ValueError, match="projection needs every bin"):
        Spectrum([5, 4, 3, 2, 1], 6, masked=[1]).project(4)


def test_projecting_twice_remembers_the_genomes_sequenced():
    x = Spectrum([5, 4, 3, 2, 1], 6).project(5).project(3)
    assert x.design == Design(3, projected_from=6)
