"""Tables beside the sequences: sample sheets, haplotype counts and dates."""
