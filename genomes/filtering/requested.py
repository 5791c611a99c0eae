"""The sample that a `Request` asks for."""

from nsigma.genomes.filtering.sample import choose_sample
from nsigma.genomes.formats.tables.counts import read_counts
from nsigma.genomes.formats.tables.samples import read_samples
from nsigma.genomes.values.counts import HaplotypeCounts
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.sample import Records
from nsigma.spectra.request import Request


def requested_sample(
    names: Names, request: Request, outgroup: int | None, counts: HaplotypeCounts | None = None
) -> Records:
    options, listed = request.options, None
    if options.samples is not None:
        listed = read_samples(options.samples, names, options.choose)
    if options.counts is not None:
        counts, log = read_counts(options.counts, names, options.choose)
        request.account.take_over(log)
    sample, log = choose_sample(
        names,
        listed=listed,
        counts=counts,
        counts_are_given=options.counts is not None,
        exclude=options.exclude,
        outgroup=outgroup,
        left_out=request.left_out,
        choose=options.choose,
    )
    request.account.take_over(log)
    request.account.chosen = True
    return sample
